truth:
  shoulder_viscous: 0.8
  elbow_viscous: 0.4
  q_shoulder: 100
  q_elbow: 60
  q_shoulder_velocity: 4
  q_elbow_velocity: 2
  r_elbow_effort: 2
policy: lqr
initial_state: {shoulder: 0.9, elbow: 0.4}
probing: {shoulder_effort: 3, elbow_effort: 1.5}
