"""Errors under LQRs and MPCs that are not ours. Other people's logs come through IRL_ROS_DATA."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import yaml
from support import controllers, runs

from benchmarks.output import print_table
from irl_ros import Estimate, load_model


def cases() -> Iterator[tuple[str, controllers.Case]]:
    unicycle = controllers.unicycle_mpc()
    yield "An LQR at 20 Hz, logged at 100 Hz", controllers.pendulum_lqr(0.05, 5)
    yield "An LQR at 500 Hz", controllers.pendulum_lqr(0.002)
    yield "An LQR with `integral`", controllers.pendulum_lqi()
    yield "An LQR with `predict`", controllers.delayed_rotor("lqr")
    yield "An MPC with `limits`", controllers.pendulum_mpc("limits")
    yield "An MPC with `rate_limits`", controllers.pendulum_mpc("rate_limits")
    yield "An MPC with `terminal: diagonal`", controllers.pendulum_mpc("diagonal")
    rotor = controllers.delayed_rotor("mpc")  # It is linear, so any horizon fits as well.
    agent = rotor.keys["agent"] | {"horizon": 14}
    yield (
        "An MPC with `predict`, its horizon given",
        rotor._replace(keys=rotor.keys | {"agent": agent}),
    )
    yield "A unicycle's MPC with `preview`", unicycle
    yield "The same, with 1% noise", unicycle.noisy(0.01, ["v_command", "w_command"])


def row(name: str, estimate: Estimate, truth: Mapping[str, float]) -> tuple[object, ...]:
    error = max(abs(estimate.estimates[key] / value - 1) for key, value in truth.items())
    horizon = (estimate.agent or {}).get("horizon", "")
    return name, f"{100 * error:.1g}%", horizon, estimate.status


def rows(folder: Path) -> Iterator[tuple[object, ...]]:
    for name, case in cases():
        yield row(name, case.observe(folder).estimate, case.truth)
    if not (data := os.environ.get("IRL_ROS_DATA")):
        return
    for logged in sorted(Path(data, "controllers").glob("do_mpc_*")):
        estimate = runs.learn_log(load_model(logged / "model.yaml"), logged / "log.csv")
        yield row(logged.name, estimate, yaml.safe_load((logged / "truth.yaml").read_text()))
    model = load_model(Path(data, "pendubot/tracking.yaml"))
    estimate = runs.learn_log(model, Path(data, "pendubot/tracking02.csv"))
    yield row("The real pendubot's swing-up", estimate, dict.fromkeys(estimate.weights, 1.0))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table(("controller", "largest error", "horizon", "status"), rows(Path(folder)))


if __name__ == "__main__":
    main()
