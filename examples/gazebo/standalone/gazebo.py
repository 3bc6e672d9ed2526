"""Start `world.py` on a URDF, and exchange states and torques with it."""

import contextlib
import socket
import subprocess
import tempfile
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

STEP = 0.001  # s, as in Gazebo's empty.sdf
_WORLD = """<sdf version="1.9"><world name="empty">
  <physics name="default" type="ignored">
    <max_step_size>{step}</max_step_size><real_time_factor>{speed}</real_time_factor>
  </physics>
  <plugin filename="gz-sim-physics-system" name="gz::sim::systems::Physics"/>
  {models}
</world></sdf>
"""


class Gazebo:
    """A running world."""

    def __init__(self, process: subprocess.Popen, link: socket.socket) -> None:
        self.pid, self._link = process.pid, link

    def states(self) -> Iterator[list[float]]:
        """Yield the time, the positions and the velocities, until Gazebo ends."""
        with contextlib.suppress(ConnectionError):
            while packet := self._link.recv(4096):
                yield array("d", packet).tolist()

    def command(self, torques: Sequence[float]) -> None:
        """Set the torques, which hold until the next."""
        with contextlib.suppress(ConnectionError):
            self._link.send(array("d", torques))


@contextlib.contextmanager
def started(command: Sequence[object], models: str, speed: float) -> Iterator[Gazebo]:
    """Run a server on a world with these SDF models. It is told a socket and the world's file."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with tempfile.NamedTemporaryFile("w", suffix=".sdf") as world, ours:
        world.write(_WORLD.format(step=STEP, speed=speed, models=models))
        world.flush()
        words = [*command[:2], theirs.fileno(), world.name, *command[2:]]
        with theirs:
            process = subprocess.Popen(list(map(str, words)), pass_fds=[theirs.fileno()])
        try:
            yield Gazebo(process, ours)
        finally:
            process.kill()
            process.wait()


@contextlib.contextmanager
def included(urdf: str, plugins: str = "") -> Iterator[str]:
    """Yield the SDF that includes a URDF as the model `arm`, with these plugins and no others."""
    robot = ElementTree.fromstring(urdf)
    for tag in robot.findall("gazebo[plugin]"):
        robot.remove(tag)
    with tempfile.NamedTemporaryFile(suffix=".urdf") as file:
        ElementTree.ElementTree(robot).write(file.name, "utf-8")
        yield f"<include><uri>{file.name}</uri><name>arm</name>{plugins}</include>"


@contextlib.contextmanager
def running(
    python: str, urdf: str, joints: Sequence[str], period: float, wait: bool = False
) -> Iterator[Gazebo]:
    """Run in real time, with a state each `period`. With `wait`, as fast as they are answered."""
    command = [python, Path(__file__).with_name("world.py"), round(period / STEP), int(wait)]
    with included(urdf) as arm, started([*command, *joints], arm, float(not wait)) as world:
        yield world
