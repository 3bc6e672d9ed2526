"""Run a MuJoCo arm as a process that speaks as ros2_control does under Gazebo.

    python mujoco_robot.py DESIGN SECONDS SPEED

It publishes `/clock` at each physics step, a latched `robot_description`, `joint_states` in
simulated time, and commands with no stamp. It starts when all of them have a subscriber. At the
end it pauses, as a simulator would, until it is stopped.
"""

import sys
import time

import rclpy
from builtin_interfaces.msg import Time
from mujoco_arm import DESIGNS, PHYSICS_STEP, STEPS_PER_UPDATE, Arm
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String


class Robot:
    def __init__(self, node, design):
        self._arm = Arm(design)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._description = node.create_publisher(String, "robot_description", latched)
        self._description.publish(String(data=design.urdf.read_text()))
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._states = node.create_publisher(JointState, "joint_states", 100)
        self._commands = node.create_publisher(Float64MultiArray, "effort_controller/commands", 100)
        self._policy = node.create_publisher(Float64MultiArray, "demonstrator/policy", 100)

    def wait_for_subscribers(self):
        publishers = (self._clock, self._states, self._commands, self._policy)
        while not all(publisher.get_subscription_count() for publisher in publishers):
            self._clock.publish(Clock())
            time.sleep(0.05)

    def run(self, seconds, speed):
        due = time.monotonic()
        for index in range(round(seconds / PHYSICS_STEP)):
            # Like Gazebo, it loses time when it is held up, and does not rush to catch up.
            due = max(due + PHYSICS_STEP / speed, time.monotonic() - PHYSICS_STEP / speed)
            time.sleep(max(due - time.monotonic(), 0))
            sec, nanosec = divmod(round(1e9 * (index + 1) * PHYSICS_STEP), 10**9)
            now = Time(sec=sec, nanosec=nanosec)
            self._clock.publish(Clock(clock=now))
            if index % STEPS_PER_UPDATE == 0:
                self._update(now)
            self._arm.step()

    def _update(self, now):
        """Broadcast the joints in an order of their own, with the last effort; then answer them."""
        data = self._arm.data
        state = JointState(name=self._arm.design.joints[::-1])
        state.header.stamp = now
        state.position, state.velocity, state.effort = (
            values[::-1].tolist() for values in (data.qpos, data.qvel, data.qfrc_applied)
        )
        self._states.publish(state)
        effort, chosen = self._arm.update()
        self._commands.publish(Float64MultiArray(data=effort.tolist()))
        self._policy.publish(Float64MultiArray(data=chosen.tolist()))


def main(design, seconds, speed):
    rclpy.init(args=[])
    robot = Robot(rclpy.create_node("mujoco_robot"), DESIGNS[design])
    robot.wait_for_subscribers()
    start = time.monotonic()
    robot.run(float(seconds), float(speed))
    print(
        f"paused at a real-time factor of {float(seconds) / (time.monotonic() - start):.2f}",
        flush=True,
    )
    while rclpy.ok():
        time.sleep(0.05)


if __name__ == "__main__":
    main(*sys.argv[1:])
