import numpy as np
import pytest

from irl_ros.learning.regression import score, student
from irl_ros.learning.regression.score import Score

RNG = np.random.default_rng(0)
MISS = 0.1 * RNG.normal(size=(240, 1))


def test_to_beat_is_not_yet_to_earn():
    plain, better, best = (Score.of(share * MISS, 1e-3) for share in (1.0, 0.7, 0.3))
    assert (better.beats(plain), better.earns(plain), best.earns(plain)) == (True, False, True)
    assert score.alike([plain, best, best], lambda each: each) == [best, best]


def test_a_gain_in_one_block_beats_nothing():
    bumped = MISS * np.where(np.arange(240) < 20, 20.0, 1.0)[:, None]
    assert Score.of(MISS, 1e-3).mends(Score.of(bumped, 1e-3))
    assert not Score.of(MISS, 1e-3).beats(Score.of(bumped, 1e-3))


def test_noise_is_no_misfit_to_take_away():
    plain, better = Score.of(MISS, 1e-3), Score.of(0.8 * MISS, 1e-3)
    assert better.earns(plain, noise=better.missed)
    assert not better.can_be_mended(better.missed)


def test_more_unknowns_gain_nothing_by_themselves():
    def scored(count):
        rows, setup = (
            np.dstack([RNG.normal(size=(240, 1, count)), MISS]),
            student.Setup(np.full(1, 1e-3)),
        )
        return score.of_fit(rows, student.fit(rows, np.zeros(count), setup), np.ones(1), setup)

    few, many = scored(1), scored(60)
    assert few.missed == pytest.approx(0.1, rel=0.15)
    assert many.loss > few.loss
