"""Drive real node processes over DDS, on a domain that no other test shares.

    with Graph(tmp_path) as graph:
        observer = graph.observer(model="oscillator")
        graph.simulator(model="oscillator")
        estimate = observer.wait_for(lambda estimate: estimate.status == "converged")

Leaving the block ends every process that was started in it.
"""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

from irl_ros.nodes.children import node_command, private_domain, stop
from irl_ros.nodes.monitor import Monitor
from irl_ros.nodes.observer.diagnostics import with_label

PATIENCE = 90.0  # s; only a failing test waits this long


class Process:
    """A child process, with its output in a file."""

    def __init__(self, graph, command, environment=None, **options):
        self.graph = graph
        self._log = Path(graph.folder, f"process-{len(graph.processes)}.log")
        with self._log.open("w") as log:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                env=graph.environment | (environment or {}),
                stdout=log,
                stderr=subprocess.STDOUT,
                **options,
            )
        self.expected_to_end = False
        graph.processes.append(self)

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait_for_output(self, text):
        self.graph.wait_until(lambda: text in self.output, f"the output {text!r}")

    def wait(self):
        """Wait for the process to end by itself, and return its exit status."""
        self.expected_to_end = True
        self.graph.wait_until(lambda: self.popen.poll() is not None, "the process to end")
        return self.popen.returncode

    def signal(self, number):
        """End the process by a signal, and return its exit status."""
        self.popen.send_signal(number)
        return self.wait()

    def close(self):
        """End the process, and if that takes force, the group that it may lead."""
        if self.popen.poll() is None and stop(self.popen):
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.popen.pid, signal.SIGKILL)


class ObserverView:
    """An observer as its diagnostics and services show it."""

    def __init__(self, graph, namespace=""):
        self.graph = graph
        self.name = f"/{namespace}/irl_observer" if namespace else "/irl_observer"

    @property
    def sections(self):
        return self.graph.node.sections(self.name)

    @property
    def estimate(self):
        return self.graph.node.estimate(self.name)

    def counts(self, section, label):
        """Return the counts with keys ``label: ...`` in a section of the diagnostics."""
        found = self.sections.get(section)
        return {key: int(n) for key, n in with_label(label, found).items()} if found else {}

    def value(self, section, key):
        """Return one value of the diagnostics as text, or None before they have been heard."""
        found = self.sections.get(section)
        return found.values.get(key) if found else None

    def wait_for(self, condition=lambda estimate: True):
        """Return the first estimate that meets the condition."""
        self.graph.wait_until(
            lambda: (estimate := self.estimate) is not None and condition(estimate),
            f"an estimate of {self.name}",
        )
        return self.estimate

    def call(self, service, service_type, **request):
        return self.graph.call(f"{self.name}/{service}", service_type, **request)


class ObserverProcess(Process, ObserverView):
    """An `irl_observer` that the test has started."""

    def __init__(self, graph, parameters, namespace="", arguments=(), **options):
        ObserverView.__init__(self, graph, namespace)
        graph.node.forget(self.name)
        command = node_command("observer", parameters, namespace)
        Process.__init__(self, graph, [*command, *arguments], **options)


class Graph:
    """A private domain, the test's own node on it, and the processes that the test starts."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self._clients = {}

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.domain = stack.enter_context(private_domain())
            self.environment = os.environ | {
                "ROS_DOMAIN_ID": str(self.domain),
                "ROS_LOG_DIR": str(Path(self.folder, "ros-log")),
            }
            self.node = stack.enter_context(contextlib.closing(Monitor(self.domain)))
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.popen.send_signal(signal.SIGINT)  # so that they all end at once
            self._exit.callback(process.close)
        self._exit.close()

    def start(self, command, **options):
        """Start any program on this domain. `environment` adds variables."""
        return Process(self, command, **options)

    def observer(self, namespace="", arguments=(), options=None, **parameters):
        """Start an observer. `arguments` follow its parameters; `options` go to `start`."""
        parameters = {"diagnostics_rate": 10, **parameters}
        return ObserverProcess(self, parameters, namespace, arguments, **(options or {}))

    def simulator(self, namespace="", **parameters):
        return self.start(node_command("plant_simulator", parameters, namespace))

    def listen(self, topic, message_type, qos=1000):
        """Return a list that grows by each message on a topic while the graph waits."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def call(self, service, service_type, **request):
        """Call a service, once it is there, and return the response."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(service_type, service)
        client = self._clients[service]
        self.wait_until(client.service_is_ready, f"the service {service}")
        future = client.call_async(service_type.Request(**request))
        self.wait_until(future.done, f"an answer from {service}")
        return future.result()

    def wait_until(self, condition, what="a condition", patience=PATIENCE):
        """Spin until `condition()` holds. Fail early if a process has crashed."""
        deadline = time.monotonic() + patience
        while not condition():
            crashed = any(p.popen.poll() and not p.expected_to_end for p in self.processes)
            if (crashed or time.monotonic() > deadline) and not condition():
                raise AssertionError(f"gave up waiting for {what}\n{self._state()}")
            self.node.spin_once()

    def _state(self):
        parts = [
            f"--- {' '.join(p.popen.args)} (exit {p.popen.poll()})\n{p.output[-3000:]}"
            + (f"\n{p.sections}"[:5000] if isinstance(p, ObserverView) else "")
            for p in self.processes
        ]
        return "\n".join(parts)


def within(truth, tolerance, relative=False):
    """Return the condition that an estimate has converged, with every unknown near the truth."""

    def condition(estimate):
        return estimate.status == "converged" and all(
            abs(estimate.estimates[name] - value) <= tolerance * (abs(value) if relative else 1)
            for name, value in truth.items()
        )

    return condition
