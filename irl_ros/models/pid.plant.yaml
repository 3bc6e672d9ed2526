# The target steps every 0.9 s, and the larger steps drive the torque to its limit.
truth: {J: 0.04, b: 0.1, weight: 0.7, torque_kp: 5.0, torque_ki: 7.0, torque_kd: 0.6}
agent: {period: 0.005, derivative: measurement, antiwindup: conditional, limit: 2.0}
signals:
  target: 0.7*sin(2.4*floor(t/0.9) + 1)
