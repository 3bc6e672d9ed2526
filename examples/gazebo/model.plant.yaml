# What the demonstrator designs its LQR from. The observer never reads this file.
truth:
  # As in arm.urdf and loaded_arm.urdf.xacro. Moments are about the tool's origin.
  shoulder_viscous: 2.0
  elbow_viscous: 1.2
  payload_mass: 1.0
  payload_mx: 0.04
  payload_mz: -0.06
  payload_iyy: 0.0092
  # Change these, and the observer finds the new ones.
  q_shoulder: 200
  q_elbow: 120
  q_shoulder_velocity: 10
  q_elbow_velocity: 5
  r_elbow_effort: 2
policy: lqr
probing: {shoulder_effort: 6, elbow_effort: 3}
