"""Every shipped demo for ten minutes of simulated time: does its robot, and its estimate, hold?"""

import numpy as np
import xacro
from support.gazebo_systems import EXAMPLE, JOINTS, gazebo, install

from benchmarks.output import from_command_line, print_table
from irl_ros import Observer
from irl_ros.arrays import Array
from irl_ros.learning.estimate import USABLE
from irl_ros.model.sources import SHIPPED
from irl_ros.simulation import Plant, Simulator, load_plant
from irl_ros.simulation.probing import MultiSine

_SETTLING = 20.0  # s, after which the status must stay usable


def in_gazebo(plant: Plant, python: str, duration: float) -> tuple[Array, Array]:
    """Run the example, with each command one step late."""
    urdf = xacro.process_file(str(EXAMPLE / "loaded_arm.urdf.xacro")).toxml()
    probe, rows = MultiSine(plant.file.probing, plant.file.band, np.random.default_rng(0)), []
    with gazebo.running(python, urdf, JOINTS, plant.model.agent.period, wait=True) as world:
        for time, *x in world.states():
            intended = plant.policy(x)
            world.command(applied := intended + probe(np.array(time)))
            rows.append([time, *x, *applied, *intended])
            if time >= duration:
                break
    return np.array(rows)[:, 0], np.array(rows)[:, 1:]


def row(name: str, plant: Plant, times: Array, values: Array) -> tuple[object, ...]:
    model, observer, usable = plant.model, Observer(plant.model), []
    for part in np.array_split(np.arange(len(times)), round(np.ptp(times))):
        observer.add_many(times[part], values[part])
        if times[part[0]] - times[0] > _SETTLING:
            usable.append(observer.estimate.status in USABLE)
    estimate, x = observer.flush(), model.signals.states(times, values)
    room = [
        min(x[:, i].min() - a, b - x[:, i].max()) for i, (a, b) in model.position_limits.items()
    ]
    errors = {n: abs(estimate.estimates[n] - v) / max(abs(v), 1) for n, v in plant.truth.items()}
    return (
        *(name, f"{min(room):.2f}" if room else "", f"{np.mean(usable):.0%}", estimate.status),
        *(len(estimate.changes), len(estimate.surprises), f"{max(errors.values()):.1e}"),
    )


def main(duration: float = 600.0) -> None:
    """An error is absolute, or relative for a true value beyond ±1."""

    def rows():
        for name in sorted(p.name.partition(".")[0] for p in SHIPPED.glob("*.plant.yaml")):
            plant = load_plant(name)
            yield row(name, plant, *Simulator(plant).run(duration))
        if python := install.find():
            plant = load_plant(EXAMPLE / "model.yaml")
            yield row("gazebo", plant, *in_gazebo(plant, python, duration))

    print_table(
        ("demo", "rad from a stop", "usable", "status", "changes", "surprises", "error"), rows()
    )


if __name__ == "__main__":
    from_command_line(main)
