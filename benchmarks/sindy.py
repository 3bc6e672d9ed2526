"""The dynamics alone, against pysindy with the same terms and no sparsity, on the same samples."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from support import runs

from benchmarks.output import from_command_line, print_table
from irl_ros import Observer, load_model
from irl_ros.arrays import Array
from irl_ros.simulation import load_plant

SEEDS, NOISE = 9, 0.01
SMOOTHING = (11, 21, 41, 81)  # samples in pysindy's Savitzky-Golay filter, which its user chooses
TERMS = (
    lambda x1, x2: x1 * (np.pi / 2 + np.arctan(5 * x1)),
    lambda x1, x2: x1**2 / (1 + 25 * x1**2),
    lambda x1, x2: x2,
)
GAIN = 3.0  # of the input, which both are told


def by_sindy(smoothing: int, times: Array, values: Array) -> Array:
    """Fit ẋ₂ − 3u on the three terms, with derivatives by plain or smoothed differences."""
    import pysindy

    x, u, step = values[:, :2], values[:, 2], times[1] - times[0]
    differences = pysindy.FiniteDifference()
    if smoothing:
        differences = pysindy.SmoothedFiniteDifference(smoother_kws={"window_length": smoothing})
    both = np.column_stack([x[:, 1] - GAIN * step * (np.cumsum(u) - u), x])
    rates = differences(both, t=step)[:, :1]
    library, least_squares = pysindy.CustomLibrary(TERMS), pysindy.STLSQ(threshold=0, alpha=0)
    model = pysindy.SINDy(optimizer=least_squares, feature_library=library)
    model.fit(differences.smoothed_x_[:, 1:], t=step, x_dot=rates)
    return np.asarray(model.coefficients()[0])


def dynamics_alone(folder: Path) -> Path:
    """Write the paper's problem without its cost."""
    names = list(load_model("oscillator").dynamics.unknowns)
    keys = {"cost": None, "value": None, "intended": None, "unknowns": names, "topics": None}
    return Path(runs.variant(folder, "oscillator", **keys))


def rows(duration: float, folder: Path) -> Iterator[tuple[str, ...]]:
    plant, model = load_plant("oscillator"), load_model(dynamics_alone(folder))
    truth = np.array([plant.truth[name] for name in model.unknowns])
    logs = [runs.simulate(plant, duration, noise=NOISE, seed=seed) for seed in range(SEEDS)]

    def ours(times: Array, values: Array) -> Array:
        observer = Observer(model, recording=True)  # as `irl_ros fit` has it
        observer.add_many(times, values[:, :3])
        return np.array(list(observer.flush().theta.values()))

    methods: dict[str, Callable[[Array, Array], Array]] = {"irl_ros": ours}
    methods["pysindy, plain differences"] = partial(by_sindy, 0)
    methods |= {f"pysindy, smoothed over {n}": partial(by_sindy, n) for n in SMOOTHING}
    own = None
    for name, method in methods.items():
        seconds, errors = [], []
        for log in logs:
            start = time.process_time()
            errors.append(np.abs(method(*log) - truth).max())
            seconds.append(time.process_time() - start)
        spent = statistics.median(seconds)
        own = own or spent
        yield name, f"{1e3 * spent:.0f}", f"{own / spent:.1f}", f"{statistics.median(errors):.2g}"


def main(duration: float = 60.0) -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = ("method", "CPU ms", "irl_ros over that", "largest error in θ")
        print_table(header, rows(duration, Path(folder)))


if __name__ == "__main__":
    from_command_line(main)
