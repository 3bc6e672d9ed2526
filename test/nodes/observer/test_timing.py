from irl_ros.nodes.observer.timing import RECENT, Timing


def test_overruns_are_counted_for_good_and_warned_of_while_recent():
    timing = Timing(0.005)
    for tick in range(100):
        timing.record(0.005 * tick, 0.005 * tick + (0.008 if tick % 10 == 0 else 0.001))
    section = timing.section()
    assert section.warn
    assert section.values["overruns"] == 10
    assert section.values["callback median ms"] == 1
    assert section.values["callback p99 ms"] == 8

    for tick in range(103, 103 + RECENT):
        timing.record(0.005 * tick + 1e-4, 0.005 * tick + 0.0011)
    section = timing.section()
    assert not section.warn
    assert section.values["overruns"] == 10
    assert section.values["missed ticks"] == 3
    assert section.values["callback max ms"] == 8
