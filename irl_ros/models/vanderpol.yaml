# A Van der Pol oscillator whose input acts in proportion to the position.
states: [x1, x2]
inputs: [u]
unknowns: [f1, f2, f3, v1, v2, v3, q1, q2]
dynamics:
  - dot(x1) = x2
  - dot(x2) = f1*x1 + f2*x2 + f3*x1**2*x2 + x1*u
cost: q1*x1**2 + q2*x2**2 + u**2
value: v1*x1**2 + v2*x1*x2 + v3*x2**2
intended: {u: command}
topics:
  x1: joint_states.position[joint1]
  x2: joint_states.velocity[joint1]
  u: joint_states.effort[joint1]
  command: control.effort[joint1]
