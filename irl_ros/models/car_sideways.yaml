# A car's sideways speed vy and yaw rate w, as a single-track model. Each axle has a Pacejka tyre, with
# peak D, shape C and stiffness B. The steering servo lags by Ts, and no sensor reads it. The car must
# keep moving forward. The constants and the steering curve are those of the DART model car.
states: [vy, w, servo]
inputs: [steering]
hidden: [servo]
unknowns: {Df: 1, Cf: 1, Bf: 5, Dr: 1, Cr: 1, Br: 5, Ts: 0.1}
constants:
  front_mass: 0.847  # kg on each axle
  rear_mass: 0.733
  front: 0.08049  # m from the centre of mass to each axle
  rear: 0.09301
  Jz: 0.004806
  trim: 0.027
define:
  left: (1 + tanh(30*(servo - trim)))/2
  angle: left*0.36576*tanh(1.39293*(servo - trim)) + (1 - left)*0.51479*tanh(1.02304*(servo - trim))
  front_slip: angle - atan((vy + front*w)/vx)
  rear_slip: -atan((vy - rear*w)/vx)
  front_force: 9.81*front_mass*Df*sin(Cf*atan(Bf*front_slip))*cos(angle)
  rear_force: 9.81*rear_mass*Dr*sin(Cr*atan(Br*rear_slip))
dynamics:
  - (front_mass + rear_mass)*(dot(vy) + vx*w) = front_force + rear_force
  - Jz*dot(w) = front*front_force - rear*rear_force
  - Ts*dot(servo) = steering - servo
topics:
  vx: odom.twist.twist.linear.x
  vy: odom.twist.twist.linear.y
  w: odom.twist.twist.angular.z
  steering: steering.data
