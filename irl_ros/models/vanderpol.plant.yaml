truth: {f1: -1, f2: -0.5, f3: 0.5, v1: 1, v2: 0, v3: 1, q1: 0, q2: 1}
policy: {u: -x1*x2}
initial_state: {x1: 1, x2: 1}
probing: {u: 3}
