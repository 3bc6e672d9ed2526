# No probing: `cmd_vel` is taken as the policy's own choice. Restarts bring fresh data.
truth: {speed: 0.8, response: 4, q_y: 2, q_yaw: 1, q_turn_rate: 0.25}
policy: lqr
initial_state: {y: 0.8, yaw: 0.4, turn_rate: 0.5}
