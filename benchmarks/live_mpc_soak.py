"""`live_soak` for the mobile base under MPC, at 0.1% noise."""

from benchmarks import live_soak
from benchmarks.output import from_command_line


def main(duration: float = 1200.0) -> None:
    live_soak.main(duration, "path_tracking", noise=0.001)


if __name__ == "__main__":
    from_command_line(main)
