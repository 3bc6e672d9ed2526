"""Warnings that are logged once, and then stay in the diagnostics."""

from rclpy.node import Node

MOST = 100


class Notices:
    """A node's warnings so far."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self.given: list[str] = []

    def warn(self, text: str) -> None:
        """Log `text`, unless it has been logged before."""
        if text not in self.given and len(self.given) < MOST:
            self.given.append(text)
            self._logger.warning(text)
