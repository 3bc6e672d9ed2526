# A figure of eight, 4 m by 2 m, in 21 s. There is no probing: the slip and the limits keep the base
# off its path, and how the MPC brings it back shows the weights.
truth: {drive: 0.9, turn: 0.8, q_x: 4, q_y: 6, q_yaw: 1.5, r_w: 0.5}
policy: mpc
agent: {period: 0.1, horizon: 12}
initial_state: {x: -0.3, y: 0.4, yaw: 0}
signals:
  x_ref: 2*sin(0.3*t)
  y_ref: sin(0.6*t)
  yaw_ref: atan2(cos(0.6*t), cos(0.3*t))
  v_ref: 0.6*sqrt(cos(0.3*t)**2 + cos(0.6*t)**2)
  w_ref: (0.3*sin(0.3*t)*cos(0.6*t) - 0.6*cos(0.3*t)*sin(0.6*t))/(cos(0.3*t)**2 + cos(0.6*t)**2)
