# The thrust of a quadrotor, from its motor commands and its accelerometer. Each rotor's speed n lags
# its command by Tm, and no sensor reads it. Commands run from 0 to 1, and thrust is in newtons.
# The mass is a Crazyflie's: put in your own.
states: [n1, n2, n3, n4]
inputs: [u1, u2, u3, u4]
hidden: [n1, n2, n3, n4]
unknowns: {Tm: 0.05, k0: 0, k1: 0, k2: 0.1}
bounds: {Tm: [0, inf]}
constants: {mass: 0.027}
define:
  thrust: 4*k0 + k1*(n1 + n2 + n3 + n4) + k2*(n1**2 + n2**2 + n3**2 + n4**2)
dynamics:
  - Tm*dot(n1) = u1 - n1
  - Tm*dot(n2) = u2 - n2
  - Tm*dot(n3) = u3 - n3
  - Tm*dot(n4) = u4 - n4
outputs: {az: thrust/mass}
topics:
  az: imu.linear_acceleration.z
  u1: motors.data[0]
  u2: motors.data[1]
  u3: motors.data[2]
  u4: motors.data[3]
