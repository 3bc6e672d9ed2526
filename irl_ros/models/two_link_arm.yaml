# A two-link arm held in a bent pose by an LQR: learn its viscous friction, Q and R.
urdf: two_link_arm.urdf
identify: [viscous]
goal: {shoulder: 0.6, elbow: 0.8}
linearize: true
cost: diagonal
value: quadratic
intended: {shoulder_effort: shoulder_command, elbow_effort: elbow_command}
topics:
  shoulder_command: control.effort[shoulder]
  elbow_command: control.effort[elbow]
