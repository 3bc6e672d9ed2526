"""The status answers for the logs that were only predicted, too."""

import json

import pytest
from support import faults

from irl_ros.cli.main import main


@pytest.mark.parametrize(
    ("gain", "status"), [(1.0, "converged"), (1.1, "approximate"), (2.0, "poor_fit")]
)
def test_a_log_that_is_missed_far_worse_lowers_the_status(tmp_path, capsys, gain, status):
    (tmp_path / "other").mkdir()
    fitted = faults.joint().noisy(0.003).write(tmp_path)
    other = (
        faults.joint(seed=1).changed(u=faults.times(gain)).noisy(0.003).write(tmp_path / "other")
    )
    assert main(["fit", *map(str, fitted), "--validate", str(other[1]), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["status"] == status
    assert "In the validation, w is missed by" in result["advice"]
    assert ("hold only for motion like" in result["advice"]) == (gain > 1)
