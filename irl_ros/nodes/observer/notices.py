"""Warnings that are logged once, and then stay in the diagnostics."""

from collections.abc import Sequence

from rclpy.node import Node

from irl_ros.learning.estimate import Finding

MOST = 100


class Notices:
    """A node's warnings so far."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self.given: list[str] = []
        self._found: set[str] = set()  # the causes that stand

    def follow(self, findings: Sequence[Finding]) -> None:
        """Log each cause when it comes and when it goes, though its size may change in between."""
        causes = {finding.cause for finding in findings}
        for finding in findings:
            if finding.cause not in self._found:
                self._logger.warning(f"{finding.cause}: {finding.message}")
        for cause in sorted(self._found - causes):
            self._logger.info(f"no longer found: {cause}")
        self._found = causes

    def warn(self, text: str) -> None:
        """Log `text`, unless it has been logged before."""
        if text not in self.given and len(self.given) < MOST:
            self.given.append(text)
            self._logger.warning(text)
