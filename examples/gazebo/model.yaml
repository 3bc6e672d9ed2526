# Learn the arm's friction and payload, and the Q and R of the LQR that holds it.
urdf: arm.urdf
identify: [viscous, payload]
goal: {shoulder: 0.6, elbow: 0.8}
linearize: true
cost: diagonal
value: quadratic
intended: {shoulder_effort: shoulder_policy, elbow_effort: elbow_policy}
topics:
  # Under gz_ros2_control, joint_states.effort is not the motor's torque. The command is.
  shoulder_effort: effort_controller/commands.data[0]
  elbow_effort: effort_controller/commands.data[1]
  # The same, without the demonstrator's probe.
  shoulder_policy: control.effort[shoulder]
  elbow_policy: control.effort[elbow]
