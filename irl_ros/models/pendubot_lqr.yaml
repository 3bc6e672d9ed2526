# The same pendubot and logs as `pendubot`, from its full dynamics with the parameters that
# the DFKI RIC Underactuated Robotics Lab identified. The weights come back divided by R = 0.82.
states: [p1, p2, w1, w2]
inputs: [u]
constants:
  a: 0.056909908528
  b: 0.050869848128
  h: 0.031990664382
  g1: 2.254392845058
  g2: 1.569142087937
angles: [p1, p2]
goal: {p1: pi}
dynamics:
  - dot(p1) = w1
  - dot(p2) = w2
  - (a + b + 2*h*cos(p2))*dot(w1) + (b + h*cos(p2))*dot(w2) - h*sin(p2)*(2*w1*w2 + w2**2)
    + g1*sin(p1) + g2*sin(p1 + p2) = u
  - (b + h*cos(p2))*dot(w1) + b*dot(w2) + h*sin(p2)*w1**2 + g2*sin(p1 + p2) = 0
linearize: true
cost: diagonal
value: quadratic
intended: {u: command - friction}
optimal_when: t > 6 and abs(command) < 4.99 and abs(command - friction) < 4.99
topics:
  p1: joint_states.position[joint1]
  p2: joint_states.position[joint2]
  w1: joint_states.velocity[joint1]
  w2: joint_states.velocity[joint2]
  u: joint_states.effort[joint1]
  command: control.effort[joint1]
  friction: friction.effort[joint1]
columns:
  t: time
  p1: pos_filt1
  p2: pos_filt2
  w1: vel_filt1
  w2: vel_filt2
  u: tau_meas1
  command: tau_con1
  friction: tau_fric1
