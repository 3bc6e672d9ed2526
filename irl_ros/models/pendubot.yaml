# The pendubot of the DFKI RIC Underactuated Robotics Lab, balancing upright. The dynamics are
# the linear model that the lab's LQR was designed on; the columns are those of its logs.
states: [p1, p2, w1, w2]
inputs: [u]
unknowns: [q1, q2, q3, q4]
angles: [p1, p2]
goal: {p1: pi}
dynamics:
  - dot(p1) = w1
  - dot(p2) = w2
  - dot(w1) = 34.453338630498*(p1 - pi) - 26.820907593651*p2 + 27.179932884574*u
  - dot(w2) = -25.273895165408*(p1 - pi) + 74.534058517063*p2 - 44.272653677576*u
cost: q1*(p1 - pi)**2 + q2*p2**2 + q3*w1**2 + q4*w2**2 + 0.82*u**2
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
