"""Gazebo's own systems, commanded on their own topics, in step with a test. Run by Gazebo's Python.

server.py SOCKET WORLD.sdf TOPICS.so STEPS [JOINT...]
"""

import ctypes
import os
import queue
import socket
import sys
from array import array
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[3] / "examples/gazebo/standalone"))
import world

TOPIC = "/model/arm/joint/{}/cmd_force"  # ApplyJointForce has no other, so all systems use it

link_number, sdf, library, steps, *names = sys.argv[1:]
sim, link = world.isolated(), socket.socket(fileno=int(link_number))
topics, odometry, joints = ctypes.CDLL(library), queue.SimpleQueue(), []
heard = ctypes.CFUNCTYPE(None, *[ctypes.c_double] * 5)(lambda *state: odometry.put(state))


def exchange(state):
    link.send(array("d", state))
    return list(map(ctypes.c_double, array("d", link.recv(4096) or os._exit(0))))


def arm(info, entities):
    """Send the joints' state, and publish a command for each."""
    if not joints:
        model = sim.Model(sim.World(sim.world_entity(entities)).model_by_name(entities, "arm"))
        joints.extend(sim.Joint(model.joint_by_name(entities, name)) for name in names)
        for joint in joints:
            joint.enable_position_check(entities, True)
            joint.enable_velocity_check(entities, True)
    elif (info.iterations - 1) % int(steps) == 0:
        state = [j.position(entities)[0] for j in joints] + [
            j.velocity(entities)[0] for j in joints
        ]
        commands = exchange([(info.sim_time - info.dt).total_seconds(), *state])
        for name, command in zip(names, commands, strict=True):
            topics.publish_double(TOPIC.format(name).encode(), command)


def base(info, _entities):
    """Send each odometry message, and publish the answer on /cmd_vel."""
    if info.iterations > 1 and (info.iterations - 1) % int(steps) == 0:
        topics.publish_twist(b"/cmd_vel", *exchange(odometry.get(timeout=60)))


topics.hear_odometry(b"/odom", heard)
world.serve(sim, sdf, arm if names else base)
