# Identify a pendulum's inertia, gravity torque and friction. The columns are those of the
# DFKI RIC Underactuated Robotics Lab's logs of its torque-limited pendulum.
states: [p, w]
inputs: [u]
unknowns: [I, mgl, c, d]
angles: [p]
dynamics:
  - dot(p) = w
  - I*dot(w) + mgl*sin(p) + c*tanh(10*w) + d*w = u
topics:
  p: joint_states.position[joint1]
  w: joint_states.velocity[joint1]
  u: joint_states.effort[joint1]
columns: {t: time, p: position, w: velocity, u: torque}
