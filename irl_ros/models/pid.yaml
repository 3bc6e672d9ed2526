# A pendulum under a PID that follows a target. The observer finds the plant, the gains, the kind of
# derivative and the anti-windup, and from those the loop's margins.
states: [p, w]
inputs: [torque]
unknowns: [J, b, weight]
dynamics:
  - dot(p) = w
  - J*dot(w) + b*w + weight*sin(p) = torque
goal: {p: target}
agent: {type: pid, loops: {torque: p}}
topics:
  p: joint_states.position[pendulum]
  w: joint_states.velocity[pendulum]
  torque: joint_states.effort[pendulum]
  target: target.position[pendulum]
