import numpy as np
import pytest

from irl_ros.learning.regression import covariance
from irl_ros.learning.regression.covariance import Sample


def mean_of(values):
    """Return the sample of fitting a mean."""
    count, residual = len(values), (values.mean() - values)[:, None]
    rows = np.dstack([np.ones((count, 1)), -values[:, None]])
    return Sample(rows, 0 * rows, residual, residual, np.full(count, 1 / count), rows[..., :0])


def test_clusters_catch_correlated_errors():
    white = np.random.default_rng(0).standard_normal(10_000)
    assert covariance.scatter(mean_of(white), 1.0) == pytest.approx(2 * len(white), rel=0.2)
    held = white[:1000].repeat(10)
    assert covariance.scatter(mean_of(held), 1.0) == pytest.approx(11 * len(white), rel=0.3)


def test_the_jackknife_of_a_mean_is_the_variance_of_its_blocks():
    levels = np.random.default_rng(0).standard_normal(covariance.BLOCKS)
    values = levels.repeat(50)
    found, unseen = covariance.jackknife(mean_of(values), np.eye(1) / np.sqrt(len(values)))
    assert found[0, 0] == pytest.approx(levels.var(ddof=1) / len(levels))
    assert unseen == pytest.approx(len(levels) / (len(levels) - 1))
