truth: {f1: -1, f2: 1, f3: -0.5, f4: -0.5, v1: 0.5, v2: 0, v3: 1, q1: 1, q2: 1}
policy: {u: -c*x2}
initial_state: {x1: 1, x2: 1}
probing: {u: 2}
