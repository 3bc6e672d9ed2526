from support import runs

from irl_ros import Observer, Settings
from irl_ros.nodes.observer.metering import RESERVE, Metering


def test_samples_in_twos_and_fours_give_each_tick_its_own_step(oscillator):
    times, values = runs.simulate(oscillator, 4.0)
    observer = Observer(oscillator.model, Settings(method="paper"))
    metering, samples = Metering(observer), zip(times.tolist(), values.tolist(), strict=True)
    used = []
    for arriving in [4, 0, 0, 0, 2, 0, 1, 1, 0, 2] * 70:
        for _ in range(arriving):
            metering.add(*next(samples))
        metering.tick()
        used.append(observer.estimate.used)
    assert used[20:] == list(range(used[20], used[-1] + 1))

    for sample in samples:
        metering.add(*sample)
    metering.tick()
    assert len(metering.samples) <= RESERVE + 1
    metering.drain()
    assert observer.flush() == runs.learn(oscillator.model, times, values, method="paper")
