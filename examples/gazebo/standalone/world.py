"""Gazebo's server with one arm in it. This runs in Gazebo's own Python, which need have no ROS.

    world.py SOCKET WORLD.sdf STEPS WAIT JOINT...

Every STEPS steps it sends the time, the positions and the velocities, as doubles. It takes the
joints' torques whenever they come, or with WAIT 1 stops for them. As under gz_ros2_control, a
command is read after one step, and acts from the next.
"""

import contextlib
import importlib
import os
import socket
import sys
from array import array

import loopback

MODULES = ("gz.sim8", "gz.sim9", "gz.sim")  # Harmonic, Ionic, and those after


def bindings():
    """Return Gazebo's Python module."""
    for name in MODULES:
        with contextlib.suppress(ImportError):
            return importlib.import_module(name)
    raise SystemExit("this Python has no Gazebo")


class Arm:
    """The two callbacks."""

    def __init__(self, sim, link: socket.socket, steps: int, wait: bool, names: list[str]) -> None:
        self._sim, self._link, self._steps, self._wait, self._names = sim, link, steps, wait, names
        self._joints, self._torques, self._asked = [], [], False

    def before(self, _info, entities) -> None:
        if not self._joints:
            self._find_joints(entities)
        for joint, torque in zip(self._joints, self._torques, strict=False):
            joint.set_force(entities, [torque])

    def after(self, info, entities) -> None:
        try:
            self._receive()
            # Like Gazebo's /clock, it repeats itself while paused.
            if info.iterations % self._steps == 0 or info.paused:
                self._send(info.sim_time.total_seconds(), entities)
        except (EOFError, ConnectionError):
            os._exit(0)

    def _find_joints(self, entities) -> None:
        world = self._sim.World(self._sim.world_entity(entities))
        model = self._sim.Model(world.model_by_name(entities, "arm"))
        self._joints = [self._sim.Joint(model.joint_by_name(entities, n)) for n in self._names]
        for joint in self._joints:
            joint.enable_position_check(entities, True)
            joint.enable_velocity_check(entities, True)

    def _receive(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while packet := self._link.recv(4096, 0 if self._asked else socket.MSG_DONTWAIT):
                self._torques, self._asked = array("d", packet), False
            raise EOFError

    def _send(self, time: float, entities) -> None:
        state = [joint.position(entities) for joint in self._joints]
        state += [joint.velocity(entities) for joint in self._joints]
        if all(state):
            with contextlib.suppress(BlockingIOError):
                packet = array("d", [time, *(entry[0] for entry in state)])
                self._link.send(packet, socket.MSG_DONTWAIT)
                self._asked = self._wait


def isolated():
    """Leave the network, and return Gazebo's Python module."""
    if not loopback.isolate():
        print("Gazebo sends on loopback only, but cannot be kept from listening.", file=sys.stderr)
    return bindings()


def serve(sim, world: str, before, after=None) -> None:
    """Run until a signal, or until the socket's other end is closed."""
    fixture = sim.TestFixture(world)
    fixture.on_pre_update(before)
    if after:
        fixture.on_post_update(after)
    fixture.finalize()
    fixture.server().run(True, 0, False)
    os._exit(0)


def main(link: str, world: str, steps: str, wait: str, *joints: str) -> None:
    sim = isolated()
    arm = Arm(sim, socket.socket(fileno=int(link)), int(steps), wait == "1", list(joints))
    serve(sim, world, arm.before, arm.after)


if __name__ == "__main__":
    main(*sys.argv[1:])
