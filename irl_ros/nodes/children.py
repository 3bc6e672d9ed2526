"""Start nodes as child processes on a private DDS domain, for the demo, tests and benchmarks."""

import contextlib
import json
import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping

from irl_ros.errors import IrlError
from irl_ros.nodes.runtime.releases import localhost_only

DOMAINS = range(50, 101)
_LOCK_PORT = 32768  # plus the domain: the ports that ROS's own domain_coordinator reserves


@contextlib.contextmanager
def private_domain() -> Iterator[int]:
    """Reserve a domain that no other such user on this host has, and keep DDS on the host."""
    os.environ.update(localhost_only())
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        with socket.socket() as lock:
            try:
                lock.bind(("127.0.0.1", _LOCK_PORT + domain))
            except OSError:
                continue
            yield domain
            return
    raise IrlError(f"every ROS domain from {DOMAINS[0]} to {DOMAINS[-1]} is taken")


def node_command(node: str, parameters: Mapping[str, object], namespace: str = "") -> list[str]:
    """Return the command that runs `observer` or `plant_simulator` with these parameters."""
    command = [sys.executable, "-m", "irl_ros", node, "--ros-args"]
    if namespace:
        command += ["-r", f"__ns:=/{namespace}"]
    for name, value in parameters.items():
        command += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    return command


def stop(process: subprocess.Popen, patience: float = 20.0) -> int:
    """End a child as Ctrl-C would, or by force if that fails, and return its exit status."""
    process.send_signal(signal.SIGINT)
    try:
        return process.wait(patience)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()
