# A mobile base that holds the x axis of its odometry frame as its lane. It drives at a steady
# speed, and its turn rate follows the command with a time constant of 1/response.
states: [y, yaw, turn_rate]
inputs: [steer]
unknowns: [speed, response]
angles: [yaw]
dynamics:
  - dot(y) = speed*sin(yaw)
  - dot(yaw) = turn_rate
  - dot(turn_rate) = response*(steer - turn_rate)
linearize: true
cost: diagonal
value: quadratic
topics:
  y: odom.pose.pose.position.y
  yaw: odom.pose.pose.orientation.yaw
  turn_rate: odom.twist.twist.angular.z
  steer: cmd_vel.angular.z
