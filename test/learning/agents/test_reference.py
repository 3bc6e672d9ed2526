import numpy as np
import pytest

from irl_ros.learning.agents.reference import Reference


def test_an_hour_of_commands_keep_what_they_looked_ahead_to():
    reference, kept = Reference(1), []
    for minute in range(60):
        time = 60.0 * minute + np.arange(12_000) / 200
        clock = reference.add(time, np.sin(0.6 * time)[:, None], 0.005, keep=True)
        kept += clock[::2400].tolist()
        reference.retain(np.array(kept), ahead=6.0)
    assert len(reference.snapshot()["reference"]) < 110_000
    ahead = np.add.outer(kept, 0.1 * np.arange(50))
    assert reference.at(ahead)[..., 0] == pytest.approx(np.sin(0.6 * (ahead - kept[0])), abs=1e-4)
