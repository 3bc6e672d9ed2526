"""The life of a node's process: one BLAS thread, a clean end on a signal, status 2 on bad input.

Nothing heavy is imported at the top, so that all this is in place before NumPy and ROS load.
"""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any

from irl_ros.errors import IrlError
from irl_ros.nodes.runtime import USAGE
from irl_ros.optional import require

BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS")
# In s: the longest that the timer waits for the GIL, and longer than it then needs to keep it.
SWITCH_INTERVAL = 1e-3


class _Stop:
    """What SIGINT and SIGTERM do depends on how much there is to lose."""

    def __init__(self) -> None:
        self.requested = False
        exit_on_signal()  # an exception would leave imports half done and complaining

    def interrupt(self) -> None:
        """For start-up, where reading a long history must not delay the end."""
        _on_signal(self._raise)

    def between_callbacks(self) -> None:
        """For the running node, whose checkpoint must not be cut in the middle of a sample."""
        _on_signal(self._note)

    def _note(self, *_: object) -> None:
        self.requested = True

    def _raise(self, *_: object) -> None:
        self._note()
        self.between_callbacks()
        raise KeyboardInterrupt


def exit_on_signal() -> None:
    """Let SIGINT and SIGTERM end the process at once, with status 0."""
    _on_signal(lambda *_: os._exit(0))


def _on_signal(handler: Callable[..., None] | signal.Handlers) -> None:
    signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGTERM, handler)


def run(module: str, node_class: str, argv: Sequence[str] | None) -> int:
    """Run the node of that class until a signal ends it, and return the exit status."""
    stop = _Stop()
    argv = sys.argv[1:] if argv is None else argv
    if {"-h", "--help"} & set(argv[:1]):
        print(f"{USAGE}.\nThe files in the package's config/ list them all.")
        return 0
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    sys.setswitchinterval(SWITCH_INTERVAL)
    gc.set_threshold(100_000)  # imports make many objects and little garbage
    try:
        require("rclpy")
        make_node = getattr(importlib.import_module(module), node_class)
        _spin(make_node, argv, stop)
    except IrlError as error:
        print(f"irl_ros: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        pass
    return 0


def _spin(make_node: Callable[[], Any], argv: Sequence[str], stop: _Stop) -> None:
    import rclpy
    from rclpy.exceptions import ParameterException

    from irl_ros.nodes.runtime.arguments import init_ros
    from irl_ros.nodes.runtime.executor import PollingExecutor

    node = None
    try:
        stop.interrupt()
        init_ros(argv)
        node = make_node()
        stop.between_callbacks()
        gc.freeze()  # a full collection over SymPy's objects would hold up the timer
        gc.set_threshold(700)
        executor = PollingExecutor(node, node.gather)
        while not stop.requested:
            executor.spin_once()
    except ParameterException as error:  # one of rclpy's own parameters, such as use_sim_time
        raise IrlError(str(error)) from error
    except Exception:
        # Libraries wrap an interruption in errors of their own.
        if node is not None or not stop.requested:
            raise
    finally:
        _on_signal(signal.SIG_IGN)
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
