"""Write bags with rosbags' own writers."""

import dataclasses
import math
from pathlib import Path

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore


class Messages:
    """Builds standard messages, for ROS 2 or for ROS 1."""

    def __init__(self, ros1=False):
        self.ros1 = ros1
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)

    def make(self, name, /, *values, **fields):
        return self.store.types[name.replace("/", "/msg/")](*values, **fields)

    def time(self, seconds):
        return self.make("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9))

    def header(self, seconds):
        return self.make("std_msgs/Header", *[0] * self.ros1, self.time(seconds), "")

    def joint_state(self, seconds, name, position=(), velocity=(), effort=()):
        arrays = (np.array(values, float) for values in (position, velocity, effort))
        return self.make("sensor_msgs/JointState", self.header(seconds), list(name), *arrays)

    def trajectory(self, joints, times, positions, velocities, efforts, accelerations=None):
        """Each of the last four holds an array for each point."""
        fields = positions, velocities, accelerations or [[]] * len(times), efforts
        points = [
            self.make(
                "trajectory_msgs/JointTrajectoryPoint",
                *(np.array(values, float) for values in arrays),
                self.make("builtin_interfaces/Duration", *divmod(round(t * 1e9), 10**9)),
            )
            for t, *arrays in zip(times, *fields, strict=True)
        ]
        return self.make("trajectory_msgs/JointTrajectory", self.header(0), list(joints), points)

    def array(self, *values):
        layout = self.make("std_msgs/MultiArrayLayout", [], 0)
        return self.make("std_msgs/Float64MultiArray", layout, np.array(values, float))

    def twist(self, turn_rate):
        linear, angular = (self.make("geometry_msgs/Vector3", 0, 0, z) for z in (0, turn_rate))
        return self.make("geometry_msgs/Twist", linear, angular)

    def odometry(self, seconds, y, yaw, turn_rate):
        turn = self.make("geometry_msgs/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
        pose = self.make("geometry_msgs/Pose", self.make("geometry_msgs/Point", 0, y, 0), turn)
        return self.make(
            "nav_msgs/Odometry",
            self.header(seconds),
            "base_link",
            self.make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
            self.make("geometry_msgs/TwistWithCovariance", self.twist(turn_rate), np.zeros(36)),
        )

    def oscillator(self, times, values):
        """Yield the events of a run of the shipped oscillator, recorded by a wall clock."""
        for t, (x1, x2, u, command) in zip(times, values, strict=True):
            yield 1.7e9 + t, "/control", self.joint_state(t, ["joint1"], effort=[command])
            yield (
                1.7e9 + t + 1e-3,
                "/joint_states",
                self.joint_state(t, ["joint1"], [x1], [x2], [u]),
            )

    def write(self, path, events, storage="mcap", compression=None, raw_type=None):
        """Write (seconds, topic, message) events in the order given, and return the bag's path.

        `compression` is "file", "message" or "storage", or for ROS 1 "bz2" or "lz4". A message may
        be given as bytes, of `raw_type`.
        """
        serialize = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr
        connections = {}
        with self._writer(Path(path), storage, compression) as writer:
            for seconds, topic, message in events:
                if topic not in connections:
                    kind = getattr(message, "__msgtype__", raw_type)
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                if dataclasses.is_dataclass(message):
                    message = serialize(message, message.__msgtype__)
                writer.write(connections[topic], round(seconds * 1e9), message)
        return Path(path)

    def _writer(self, path, storage, compression):
        if self.ros1:
            writer = rosbag1.Writer(path)
            if compression:
                writer.set_compression(writer.CompressionFormat[compression.upper()])
            return writer
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        return writer
