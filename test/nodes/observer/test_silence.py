"""When samples stop coming, and the paper's steps in the timer."""

import numpy as np
import pytest
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64, Float64MultiArray
from support import runs
from support.ros_player import Event, Player, events, stamp

from irl_ros.nodes.observer.silence import QUIET, Age, Silence


def test_a_silence_begins_once_even_if_other_messages_go_on():
    silence, begun = Silence(), []
    for tick in range(200):
        now = tick * QUIET / 9.5
        if tick < 100:  # The states end at 20, and messages that they may need at 100.
            silence.hear(now, newest=min(tick, 20), waiting=True)
        if silence.begins(now):
            begun.append(tick)
    assert begun[0] == 30
    assert 100 < begun[-1] <= 110
    assert min(np.diff(begun)) >= 10


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("use_sim_time", [False, True])
def test_each_silence_shows_what_a_recording_up_to_it_gives(
    graph, oscillator, method, use_sim_time
):
    model, (times, values) = oscillator.model, runs.simulate(oscillator, 5.0, noise=0.01)
    # No state is let go for having waited too long.
    observer = graph.observer(method=method, use_sim_time=use_sim_time, max_wait=10.0)
    player = Player(observer, model, more_topics={"/clock": Clock} if use_sim_time else {})
    stamps = np.array([at.sec + 1e-9 * at.nanosec for at in (stamp(t, 100) for t in times)])
    for start, end in ((0, 613), (613, 618), (618, 1000)):
        part = times[start:end], values[start:end]
        ticks = [Event(t, "/clock", serialize_message(Clock(clock=stamp(t, 100)))) for t in part[0]]
        stream = ticks * use_sim_time + events(model, *part, origin=100)
        player.play(sorted(stream, key=lambda event: event.time))
        live = observer.wait_for(lambda estimate, end=end: estimate.time > times[end - 1] - 1e-6)
        recorded = runs.learn(model, stamps[:end], values[:end], method=method)
        assert (live.used, live.dropped, live.breaks) == (recorded.used, recorded.dropped, {})
        assert live.estimates == pytest.approx(recorded.estimates, rel=1e-9)


@pytest.mark.long
def test_the_papers_method_publishes_a_fresh_step_for_each_of_two_samples(graph, oscillator):
    period = 0.05  # long, so that a loaded machine misses few ticks
    times, values = runs.simulate(oscillator, 7.0, step=period)
    observer = graph.observer(method="paper", Ts=period, publish_rate=1 / period)
    thetas = graph.listen("/irl_observer/theta", Float64MultiArray)
    etas = graph.listen("/irl_observer/eta", Float64)
    player, stream = Player(observer, oscillator.model), events(oscillator.model, times, values)
    player.play([event for event in stream if event.time < times[60]])
    graph.wait_until(lambda: thetas and etas and observer.estimate.used == 60)
    first_theta, first_eta = len(thetas), len(etas)
    in_twos = [e._replace(time=round(e.time / period) // 2 * 2 * period) for e in stream]
    player.play([event for event in in_twos if event.time > times[59]], speed=1.0)
    observer.wait_for(lambda estimate: estimate.used == len(times))
    # All but those that the alignment and the preparation hold back until the silence.
    fresh = len(times) - 60 - 20
    assert len({tuple(message.data) for message in thetas[first_theta:]}) >= fresh
    assert len({message.data for message in etas[first_eta:]}) >= fresh


def test_an_estimate_ages_from_its_last_sample():
    age = Age()
    for now, used, seconds in ((100, 0, 0), (200, 0, 0), (201, 50, 0), (204, 50, 3)):
        age.update(now, used)
        assert (age.seconds, age.trouble) == (seconds, "")
    age.update(213, 50)
    assert "12 s old" in age.trouble
    age.update(214, 51)
    assert not age.trouble
