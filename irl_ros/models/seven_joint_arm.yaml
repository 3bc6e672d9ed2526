# A seven-joint arm held in a bent pose by an LQR: learn its friction, its payload and 125 weights.
urdf: seven_joint_arm.urdf
identify: [viscous, payload]
goal: {joint2: 0.6, joint3: 0.3, joint4: 1.3, joint5: -0.4, joint6: 0.8}
linearize: true
cost: diagonal
value: quadratic
intended:
  joint1_effort: joint1_command
  joint2_effort: joint2_command
  joint3_effort: joint3_command
  joint4_effort: joint4_command
  joint5_effort: joint5_command
  joint6_effort: joint6_command
  joint7_effort: joint7_command
topics:
  joint1_command: control.effort[joint1]
  joint2_command: control.effort[joint2]
  joint3_command: control.effort[joint3]
  joint4_command: control.effort[joint4]
  joint5_command: control.effort[joint5]
  joint6_command: control.effort[joint6]
  joint7_command: control.effort[joint7]
