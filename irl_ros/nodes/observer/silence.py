"""Tell when samples have stopped coming, by the wall's time."""

import math

# s: clear of a 10 Hz topic, and with the 50 ms between looks it leaves the learning 0.3 s of the
# half second within which all must show.
QUIET = 0.15
PATIENCE = 5.0  # s without a message before a topic counts as silent, and an estimate as old


class Silence:
    """Begins when no new state has come for `QUIET`, whatever the other topics do.

    If messages that a waiting state may need come after that, it begins again when they end.
    """

    def __init__(self) -> None:
        self._newest: float | None = None
        self._state_at = self._message_at = math.inf  # infinite once a silence has covered it

    def hear(self, now: float, newest: float | None, waiting: bool) -> None:
        """Note some messages, the time of the `newest` state, and whether any state is waiting."""
        if newest != self._newest:
            self._newest, self._state_at = newest, now
        if waiting:
            self._message_at = now

    def begins(self, now: float) -> bool:
        """Return True once for each silence."""
        if now - min(self._state_at, self._message_at) < QUIET:
            return False
        self._state_at = self._message_at = math.inf
        return True


class Age:
    """How long ago the estimate last took in a sample."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._used, self._since = 0, 0.0

    def update(self, now: float, used: int) -> None:
        """Note how many samples the estimate rests on. With none, it has no age."""
        if used != self._used or not used:
            self._used, self._since = used, now
        self.seconds = now - self._since

    @property
    def trouble(self) -> str:
        """The warning for an old estimate, or nothing."""
        old = self.seconds > PATIENCE
        return f"no new samples: the estimate is {self.seconds:.0f} s old" if old else ""
