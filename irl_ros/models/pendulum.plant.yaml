truth: {I: 0.2, mgl: 3.5, c: 0.1, d: 0.15}
policy: {u: -0.5*w}
initial_state: {p: 1}
probing: {u: 1.5}
