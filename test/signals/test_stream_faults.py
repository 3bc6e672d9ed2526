"""Streams as robots really send them. Joint a's position is k/100 in message k."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.messages import Collector, array, cart, joint_state

from irl_ros.signals.alignment import Aligner
from irl_ros.signals.track import CAPACITY

STEP = 0.01


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return cart(tmp_path_factory.mktemp("model"), u="js.effort[a]")


@pytest.fixture(scope="module")
def commanded(tmp_path_factory):
    return cart(tmp_path_factory.mktemp("model"))


def good(k, time=None):
    return joint_state(10 + k * STEP if time is None else time, a=(k / 100, 1.0, 2.0))


def play(model, messages):
    sink = Collector(model)
    aligner = Aligner(model, sink)
    for count, message in enumerate(messages):
        aligner.receive("js", message, 500 + count * STEP)
        aligner.release(500 + count * STEP)
    aligner.finish()
    return sink, aligner


def kept(sink):
    return [round(100 * position) for position in sink["p"]]


def only_warning(aligner):
    [warning] = aligner.take_warnings()
    assert not aligner.take_warnings()
    return warning


def with_extra(extra, every=10):
    return [m for k in range(100) for m in ([good(k), extra(k)] if k % every == 0 else [good(k)])]


def test_joints_come_in_any_order(model):
    joints = [{"a": (0.01, 2, 3), "b": (7, 8, 9)}, {"b": (7, 8, 9), "a": (0.01, 2, 3)}]
    sink, aligner = play(model, [joint_state(k * STEP, **joints[k % 2]) for k in range(20)])
    assert [list(sink[name]) for name in "pvu"] == [[0.01] * 20, [2] * 20, [3] * 20]
    assert not aligner.faults


@pytest.mark.parametrize(
    ("extra", "fault", "words"),
    [
        (lambda k: joint_state(3, gripper=(1, 2, 3)), "other joints", "they hold gripper"),
        (lambda k: joint_state(10.005 + k * STEP, a=(0,)), "empty field", "js.effort[a] is empty"),
        (good, "repeated stamp", "repeat a time"),
        (lambda k: good(k, 0), "zero stamp", "zero stamp"),
        (lambda k: good(k, 1.7e9 + k), "second publisher", "ros2 topic info -v js"),
        (lambda k: good(k, 2 + k * STEP), "second publisher", "second publisher"),
    ],
)
def test_a_message_that_does_not_belong_costs_no_good_one(model, extra, fault, words):
    sink, aligner = play(model, with_extra(extra))
    assert kept(sink) == list(range(100))
    assert aligner.faults == {fault: 10}
    assert words in only_warning(aligner)
    assert not sink.breaks


def test_a_publisher_of_zeros_is_told_from_a_robot_that_swings_through_zero(model):
    def swinging(k):
        return joint_state(k * STEP, a=(math.sin(k / 20) ** 3, 0.3 * math.sin(k / 20), 1))

    messages = []
    for k in range(1, 400):
        messages += [swinging(k)] + [joint_state((k + 0.4) * STEP, a=(0, 0, 0))] * (k % 13 == 0)
    sink, aligner = play(model, messages)
    assert list(sink["u"]) == [1] * 13 + [0] + [1] * 386  # the first might have been a glitch
    assert "second publisher" in only_warning(aligner)


def test_noise_is_no_second_publisher(model):
    noise = np.random.default_rng(0).normal(0, 0.1, (2000, 3))
    sink, aligner = play(model, [joint_state(k * STEP, a=row) for k, row in enumerate(noise)])
    assert len(sink.times) == 2000
    assert not aligner.faults


def test_two_publishers_at_one_rate_do_not_mix(model):
    sink, _ = play(model, with_extra(lambda k: good(500, 1.7e9 + k * STEP), every=1))
    assert kept(sink) == list(range(100))


def test_the_faster_publisher_wins_if_the_other_came_first(model):
    sink, _ = play(model, [good(500, 1.7e9), *with_extra(lambda k: good(500, 1.7e9 + k), 20)])
    assert kept(sink)[-90:] == list(range(10, 100))


def test_joints_from_separate_publishers_are_joined(tmp_path):
    pairs = [(good(k), joint_state(10 + k * STEP, b=(0, 0, k))) for k in range(100)]
    sink, aligner = play(cart(tmp_path, u="js.effort[b]"), [m for pair in pairs for m in pair])
    assert kept(sink) == list(sink["u"]) == list(range(100))
    assert not aligner.faults


def test_a_joint_that_never_appears_is_named_beside_those_seen(tmp_path):
    messages = [joint_state(k * STEP, a=(0, 0, 0), elbow=(0, 0, 0)) for k in range(400)]
    sink, aligner = play(cart(tmp_path, u="js.effort[elbo]"), messages)
    assert not sink.times
    assert only_warning(aligner) == (
        "joint 'elbo' has not appeared on 'js' (did you mean 'elbow'?). Joints seen: a, elbow"
    )


def test_an_empty_field_matters_only_where_it_is_used(commanded):
    sink = Collector(commanded)
    aligner = Aligner(commanded, sink)
    for k in range(20):
        aligner.receive("js", joint_state(k * STEP, a=(k / 100,)), k * STEP)
        aligner.receive("cmd", array(1, math.nan), k * STEP)
    aligner.finish()
    assert kept(sink) == list(range(20))
    assert np.isnan(sink["v"]).all()
    assert not aligner.faults


def test_nan_is_passed_on_and_warned_of(model):
    sink, aligner = play(model, [joint_state(k * STEP, a=(0, 0, math.nan)) for k in range(20)])
    assert np.isnan(sink["u"]).sum() == aligner.faults["NaN field"] == 20
    assert "js.effort[a] is NaN" in only_warning(aligner)


@pytest.mark.parametrize(("speed", "warned"), [(1, True), (0, False)])
def test_effort_that_is_always_zero_is_warned_of_once_the_robot_moves(model, speed, warned):
    messages = [joint_state(k * STEP, a=(speed * k / 100, speed, 0)) for k in range(400)]
    _, aligner = play(model, messages)
    assert ("always zero" in aligner.faults) == warned
    assert len(aligner.take_warnings()) == warned


def test_messages_out_of_order_are_sorted(model):
    order = [0, 1, 2, 4, 3, 5, 8, 6, 7, *range(9, 30)]
    sink, aligner = play(model, [good(k) for k in order])
    assert kept(sink) == list(range(30))
    assert aligner.faults == {"out of order": 3}


def test_a_message_that_comes_too_late_is_dropped(model):
    sink, _ = play(model, [good(k) for k in [*range(10), *range(11, 40), 10, 40]])
    assert kept(sink) == [k for k in range(41) if k != 10]
    assert sink.dropped == {"out of order": 1}


@pytest.mark.parametrize("stamp", [0, 7])
def test_stamps_that_never_run_give_way_to_the_time_of_arrival(model, stamp):
    sink, aligner = play(model, [good(k, stamp) for k in range(100)])
    np.testing.assert_allclose(sink.times, stamp + STEP * np.arange(100), atol=1e-9)
    assert "timed by their arrival" in only_warning(aligner)


def test_a_short_freeze_is_dropped(model):
    messages = [good(k, 10.29) if 30 <= k < 60 else good(k) for k in range(100)]
    sink, aligner = play(model, messages)
    assert kept(sink) == [*range(30), *range(60, 100)]
    assert sink.dropped == aligner.faults == {"frozen stamp": 30}


def test_a_long_freeze_is_timed_by_arrival_between_two_breaks(model):
    sink, _ = play(model, [good(k, 10.29) if 30 <= k < 300 else good(k) for k in range(400)])
    np.testing.assert_allclose(sink.times, 10 + STEP * np.arange(400))
    assert sink.breaks == [(30, "stamps stopped"), (300, "stamps resumed")]


def test_a_paused_simulator_that_keeps_publishing_adds_no_samples(model):
    sink, _ = play(model, [good(k) for k in [*range(30), *[29] * 300, *range(30, 60)]])
    assert kept(sink) == list(range(60))
    assert sink.dropped.total() == 300


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("length", [40, 300])
@pytest.mark.parametrize("clock_resets", [False, True])
def test_a_loop_is_a_break_and_pairing_goes_on(commanded, stamped, length, clock_resets):
    sink = Collector(commanded)
    aligner = Aligner(commanded, sink)
    for count in range(3 * length):
        k = count % length
        now = (k if clock_resets else count) * STEP
        aligner.receive("js", good(k), now)
        aligner.receive("cmd", array(k, time=10 + k * STEP if stamped else None), now + 0.001)
        aligner.release(now + 0.001)
    aligner.finish()
    assert kept(sink) == list(sink["u"]) == list(range(length)) * 3
    assert sink.breaks == [(length, "time jumped back"), (2 * length, "time jumped back")]


def test_gaps_restarts_and_wrapping_angles_lose_nothing(model):
    positions = [0.0] * 20 + [2.0] * 20 + [math.pi, math.pi, -math.pi] * 20
    times = [k * STEP + 100 * (k > 70) for k in range(100)]
    messages = [joint_state(t, a=(p, 0, 1)) for t, p in zip(times, positions, strict=True)]
    sink, aligner = play(model, messages)
    assert list(sink["p"]) == positions
    assert not aligner.faults


@pytest.mark.parametrize("topic", ["js", "cmd"])
def test_buffers_are_bounded(commanded, topic):
    aligner = Aligner(commanded, Collector(commanded))
    for k in range(CAPACITY + 50):
        aligner.receive(topic, good(0, k * 1e-5) if topic == "js" else array(k), k * 1e-5)
    assert aligner.faults == {"queue full": 50}


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 0.01, 0.01, 0.01, -0.01, -0.3, 0.3, 5, -5]),
            st.sampled_from([0, 0, 0.01, 2, -2]),
            st.sampled_from([0, 0.01, 9, math.nan, math.inf]),
            st.integers(1, 12),
        ),
        max_size=20,
    )
)
def test_time_rises_between_breaks_whatever_comes(commanded, bursts):
    sink = Collector(commanded)
    aligner = Aligner(commanded, sink)
    stamp, now, position = 1000.0, 0.0, 0.0
    for step, tick, move, count in bursts:
        for _ in range(count):
            stamp, now, position = stamp + step, now + tick, position + 0.01
            aligner.receive("js", joint_state(stamp, a=(position + move, 0)), now)
            aligner.receive("cmd", array(1, time=stamp), now)
            aligner.release(now)
    aligner.finish()
    for part in np.split(sink.times, [place for place, _ in sink.breaks]):
        assert (np.diff(part) > 0).all()
