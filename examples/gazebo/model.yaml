# Learn the arm's friction and payload, and the Q and R of the LQR that holds it.
urdf: arm.urdf
gravity: [0, 0, -9.8]  # Gazebo's default, which is not the usual 9.81
identify: [viscous, payload]
goal: {shoulder: 0.6, elbow: 0.8}
cost: diagonal
agent: {type: lqr, period: 0.005}
intended: {shoulder_effort: shoulder_policy, elbow_effort: elbow_policy}
topics:
  # Under gz_ros2_control, joint_states.effort is not the motor's torque. The command is.
  shoulder_effort: effort_controller/commands.data[0]
  elbow_effort: effort_controller/commands.data[1]
  # The same, without the demonstrator's probe.
  shoulder_policy: control.effort[shoulder]
  elbow_policy: control.effort[elbow]
