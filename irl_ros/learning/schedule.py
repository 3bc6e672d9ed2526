"""When work that looks at all the data is due again."""


class Schedule:
    """Work is due when the data have grown by a factor, so all of it costs a few times the last."""

    def __init__(self, growth: float = 2.0, at_the_end: float = 1.1) -> None:
        """`at_the_end`: the growth that calls for it when a run ends. A tenth moves no std."""
        self.last = 0.0  # the amount of data when the work was last done
        self.patience = 1.0  # a further factor, for work that was in vain
        self._growth = (growth, at_the_end)

    def due(self, amount: float, final: bool = False) -> bool:
        """Tell whether so much data call for the work. `final`: no more will come."""
        return amount > self.last * self._growth[final] * (1 if final else self.patience)
