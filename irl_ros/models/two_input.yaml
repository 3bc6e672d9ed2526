# Two unit masses joined by a spring, each with a force of its own. The gain and the weight
# of the second force are unknown.
states: [p1, p2, w1, w2]
inputs: [u1, u2]
unknowns: [k1, k12, d1, d2, b2]
dynamics:
  - dot(p1) = w1
  - dot(p2) = w2
  - dot(w1) = -k1*p1 + k12*(p2 - p1) - d1*w1 + u1
  - dot(w2) = k12*(p1 - p2) - d2*w2 + b2*u2
cost: diagonal
value: quadratic
intended: {u1: command1, u2: command2}
topics:
  p1: joint_states.position[joint1]
  p2: joint_states.position[joint2]
  w1: joint_states.velocity[joint1]
  w2: joint_states.velocity[joint2]
  u1: joint_states.effort[joint1]
  u2: joint_states.effort[joint2]
  command1: control.effort[joint1]
  command2: control.effort[joint2]
