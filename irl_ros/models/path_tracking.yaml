# A mobile base that follows a moving reference under an MPC, which sees the path ahead. Its wheels
# slip, so it drives and turns by only a part of what `cmd_vel` asks for. The MPC's period and
# horizon are found from the data.
states: [x, y, yaw]
inputs: [v, w]
unknowns: [drive, turn]
angles: [yaw]
dynamics:
  - dot(x) = drive*v*cos(yaw)
  - dot(y) = drive*v*sin(yaw)
  - dot(yaw) = turn*w
cost: diagonal
goal: {x: x_ref, y: y_ref, yaw: yaw_ref}
feedforward: {v: v_ref, w: w_ref}
agent: {type: mpc, preview: true, limits: {v: [-0.3, 0.9], w: [-1.0, 1.0]}}
topics:
  x: odom.pose.pose.position.x
  y: odom.pose.pose.position.y
  yaw: odom.pose.pose.orientation.yaw
  v: cmd_vel.twist.linear.x
  w: cmd_vel.twist.angular.z
  x_ref: reference.pose.pose.position.x
  y_ref: reference.pose.pose.position.y
  yaw_ref: reference.pose.pose.orientation.yaw
  v_ref: reference.twist.twist.linear.x
  w_ref: reference.twist.twist.angular.z
