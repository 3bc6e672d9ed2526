import pytest

from irl_ros.nodes.observer.losses import LossCounter


@pytest.mark.parametrize(
    ("publishers", "numbers", "lost"),
    [
        (1, [7, 8, 9], 0),
        (1, [7, 8, 12, 13, 15], 4),
        (1, [500, 501, 1, 2, 3, 600], 596),
        (2, [1, 900, 2, 901, 3, 902], 0),
        (2, [1, 900, 2, 903, 4, 904], 3),
        (2, [1, 1, 2, 2, 3, 3], 0),
        (1, [None, None], 0),
    ],
    ids=["none", "gaps", "restart", "two", "two with gaps", "two in step", "no numbers"],
)
def test_counts_the_numbers_that_each_publisher_skips(publishers, numbers, lost):
    counter = LossCounter(lambda: publishers)
    assert sum(map(counter.before, numbers)) == lost


def test_a_new_subscription_starts_anywhere():
    counter = LossCounter(lambda: 1)
    counter.before(5)
    counter.forget()
    assert counter.before(50) == 0
