# Identify the inertia, gravity and friction of the DFKI RIC Underactuated Robotics Lab's
# pendubot from its encoders and its torque. The velocities are estimated from the angles.
states: [p1, p2, w1, w2]
inputs: [u]
unknowns: [a, b, h, g1, g2, c1, c2, d1, d2]
angles: [p1, p2]
dynamics:
  - dot(p1) = w1
  - dot(p2) = w2
  - (a + b + 2*h*cos(p2))*dot(w1) + (b + h*cos(p2))*dot(w2) - h*sin(p2)*(2*w1*w2 + w2**2)
    + g1*sin(p1) + g2*sin(p1 + p2) + c1*tanh(10*w1) + d1*w1 = u
  - (b + h*cos(p2))*dot(w1) + b*dot(w2) + h*sin(p2)*w1**2
    + g2*sin(p1 + p2) + c2*tanh(10*w2) + d2*w2 = 0
topics:
  p1: joint_states.position[joint1]
  p2: joint_states.position[joint2]
  u: joint_states.effort[joint1]
columns: {t: time, p1: pos_meas1, p2: pos_meas2, u: tau_meas1}
