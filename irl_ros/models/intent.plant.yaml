# A new goal every 3 s, before the last one has quite been reached. The goals lie on a wavy ring, each
# a golden angle on from the last, so that none comes twice.
truth: {q_place: 0.7, q_speed: 0.5}
initial_state: {x: -1.0, y: -1.0}
signals:
  goal_x: (3 + sin(1.3*floor(t/3)))*cos(2.4*floor(t/3))
  goal_y: (3 + sin(1.3*floor(t/3)))*sin(2.4*floor(t/3))
