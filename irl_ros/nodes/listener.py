"""A short-lived node that surveys the graph, for `irl_ros init --live`."""

import os
import time

import rclpy
from rclpy.node import Node

from irl_ros.errors import IrlError
from irl_ros.nodes.observer.notices import Notices
from irl_ros.nodes.observer.surveying import Surveying
from irl_ros.nodes.runtime.arguments import init_ros
from irl_ros.nodes.runtime.executor import PollingExecutor
from irl_ros.recognition.survey import Survey

SECONDS = 5.0  # of listening: discovery may take two of them, and the rest shows the motion


def survey_graph(namespace: str | None) -> Survey:
    """Listen to the topics under a namespace, and return what they hold."""
    init_ros(["--ros-args", "--disable-external-lib-logs"])  # no log file
    node = Node(f"irl_init_{os.getpid()}", start_parameter_services=False, enable_rosout=False)
    try:
        surveying = Surveying(node, namespace or "", Notices(node), everything=True)
        executor, end = PollingExecutor(node), time.monotonic() + SECONDS
        while time.monotonic() < end:
            surveying.refresh()
            executor.spin_once()
        survey = surveying.survey()
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
    if not survey.topics.keys() - {"/parameter_events", "/rosout"}:
        raise IrlError("the live graph has no topic. Start the robot, and check ROS_DOMAIN_ID")
    return survey
