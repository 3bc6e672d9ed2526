# A walker seen by a camera. Only its position is published: not its commands, and not its goal, which
# jumps now and then. The observer finds each goal and the weights, and forecasts the path.
states: [x, y, vx, vy]
inputs: [ax, ay]
hidden: [ax, ay]
unknowns: [q_place, q_speed, goal_x, goal_y]
dynamics:
  - dot(x) = vx
  - dot(y) = vy
  - dot(vx) = ax - 0.4*vx
  - dot(vy) = ay - 0.4*vy
goal: {x: goal_x, y: goal_y}
cost: q_place*((x - goal_x)**2 + (y - goal_y)**2) + q_speed*(vx**2 + vy**2) + ax**2 + ay**2
agent: {type: lqr, period: 0.05}
pose: {x: x, y: y, frame: map}
topics:
  x: walker.pose.position.x
  y: walker.pose.position.y
