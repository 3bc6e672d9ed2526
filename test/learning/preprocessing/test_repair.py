"""Signals are unwrapped and moved in time, however they are cut into batches."""

import numpy as np
import pytest
from support import faults

from irl_ros import IrlError, load_model
from irl_ros.learning.preprocessing.repair import Repair
from irl_ros.learning.preprocessing.samples import Batch, joined

T = np.arange(400) / 100


def model_with(folder, **keys):
    return load_model(faults.joint(seconds=1.0).write(folder, **keys)[0])


def repaired(model, time, values, pieces):
    repair, parts = Repair(model), np.array_split(np.arange(len(time)), pieces)
    return joined([repair(Batch(time[p], time[p], p >= 0, values[p]), False) for p in parts])


@pytest.mark.parametrize("pieces", [1, 7, 400])
@pytest.mark.parametrize("delay", [0.035, -0.12])
def test_a_velocity_moves_with_its_position(tmp_path, pieces, delay):
    logged = np.column_stack([T + delay, 2 * (T + delay), T])
    found = repaired(model_with(tmp_path, delays={"p": delay}), T, logged, pieces)
    assert len(found.time) == pytest.approx(400 - 100 * abs(delay), abs=1)
    assert found.values == pytest.approx(np.outer(found.time, [1, 2, 1]))


def test_nothing_is_made_up_across_a_gap(tmp_path):
    time = np.append(T[:200], T[250:])
    found = repaired(model_with(tmp_path, delays={"p": 0.1}), time, np.outer(time, [1, 1, 1]), 5)
    assert np.isnan(found.values[:, 0]).sum() == pytest.approx(10, abs=1)


@pytest.mark.parametrize("pieces", [1, 9])
def test_a_position_starts_as_read_and_an_input_near_zero(tmp_path, pieces):
    true = np.column_stack([8 + 9 * T, 0 * T, -np.cos(T)])
    logged = true % [10, np.inf, 64]
    logged[100, 0] = true[100, 0] = np.nan
    found = repaired(model_with(tmp_path, overflows={"p": 10, "u": "2**6"}), T, logged, pieces)
    assert found.values == pytest.approx(true, nan_ok=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delays": {"p": "auto"}}, "only an input's delay can be 'auto'"),
        ({"overflows": {"p": 0}}, "over 0"),
        ({"overflows": {"q": 1}}, "logged signal"),
    ],
)
def test_bad_keys(tmp_path, keys, message):
    with pytest.raises(IrlError, match=message):
        model_with(tmp_path, **keys)
