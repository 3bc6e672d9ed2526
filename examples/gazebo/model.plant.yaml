# What the demonstrator designs its LQR from. The observer never reads this file.
truth:
  # As in arm.urdf and loaded_arm.urdf.xacro. Moments are about the tool's origin.
  shoulder_viscous: 2.0
  elbow_viscous: 1.2
  payload_mass: 1.0
  payload_mx: 0.04
  payload_mz: -0.06
  payload_iyy: 0.0092
  # Change these, and the observer finds the new ones. With much less, or a stronger probe, the arm
  # swings past the horizontal, where the torque that holds the goal carries it on to its stop.
  q_shoulder: 1000
  q_elbow: 600
  q_shoulder_velocity: 40
  q_elbow_velocity: 20
  r_elbow_effort: 2
policy: lqr
probing: {shoulder_effort: 4, elbow_effort: 2}
probing_band: [0.1, 1]  # Hz. A faster probe makes more of the commands' lateness
