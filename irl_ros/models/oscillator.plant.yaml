truth: {f1: -1, f2: -2.5, f3: 4, v1: pi/2, v2: 1, v3: 1, q1: 0, q2: 1}
policy: {u: -3*x2}
initial_state: {x1: 1, x2: 1}
probing: {u: 2}
