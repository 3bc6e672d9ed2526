truth: {k1: 1, k12: 2, d1: 0.5, d2: 0.3, b2: 1.5, q_p1: 4, q_p2: 2, q_w1: 1, q_w2: 0.5, r_u2: 2}
policy: lqr
initial_state: {p1: 1, p2: -1}
probing: {u1: 3, u2: 2}
