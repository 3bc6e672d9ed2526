"""The history of a run, as one self-contained HTML page or as CSV."""

from irl_ros.cli.report.files import write_history, write_report
from irl_ros.cli.report.trace import Trace

__all__ = ["Trace", "write_history", "write_report"]
