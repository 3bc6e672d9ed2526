"""The rule that lines topics up. State k has position k/1000, and the command for it is k."""

import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from support.messages import Collector, array, cart, header, joint_state

from irl_ros.errors import IrlError
from irl_ros.signals.alignment import Aligner, AlignmentSettings

STEP = 0.01
EPOCH = 1.7e9


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return cart(tmp_path_factory.mktemp("model"))


def state(k, origin=10.0):
    return joint_state(origin + k * STEP, a=(k / 1000, 0.1))


def align(model, events, **settings):
    """Play (received, topic, message) events in order of time, releasing as the node does."""
    sink = Collector(model)
    aligner = Aligner(model, sink, AlignmentSettings(**settings))
    for received, topic, message in sorted(events, key=lambda event: event[0]):
        aligner.receive(topic, message, received)
        aligner.release(received)
    aligner.finish()
    return sink, aligner


def states(count, origin=10.0):
    return [(EPOCH + k * STEP, "js", state(k, origin)) for k in range(count)]


def assert_paired(sink, at_least):
    fresh = np.array(sink.fresh)
    assert fresh.sum() >= at_least
    np.testing.assert_allclose(sink["u"][fresh], 1000 * sink["p"][fresh])


@pytest.mark.parametrize("lag", [-0.3, -0.015, 0, 0.002, 0.4])
def test_the_same_stamp_pairs_whichever_arrives_first(model, lag):
    commands = [(EPOCH + k * STEP + lag, "cmd", array(k, time=10 + k * STEP)) for k in range(200)]
    sink, aligner = align(model, states(200) + commands)
    assert_paired(sink, 200)
    assert not aligner.faults


@pytest.mark.parametrize("origin", [0.0, 10.0, EPOCH])
@pytest.mark.parametrize("lag", [-1e-4, 0, 1e-4, 0.009])
def test_an_unstamped_command_answers_the_state_before_it(model, origin, lag):
    commands = [(EPOCH + k * STEP + lag, "cmd", array(k)) for k in range(200)]
    assert_paired(align(model, commands + states(200, origin))[0], 200)


@pytest.mark.parametrize("clock", [10.0, EPOCH])
def test_a_command_stamped_when_sent_answers_the_state_before_it(model, clock):
    sent = [k * STEP + 0.003 for k in range(200)]
    commands = [(EPOCH + t, "cmd", array(k, time=clock + t)) for k, t in enumerate(sent)]
    assert_paired(align(model, states(200) + commands)[0], 200)


@pytest.mark.parametrize("tick", [5, 10**6])
def test_order_alone_pairs_when_the_clock_is_coarse_or_absent(model, tick):
    events = []
    for k in range(200):
        events += [
            (k // tick * tick * STEP, "js", state(k)),
            (k // tick * tick * STEP, "cmd", array(k)),
        ]
    assert_paired(align(model, events)[0], 200)


def test_a_finer_arrival_time_pairs_across_a_tick_of_the_clock(model):
    sink = Collector(model)
    aligner = Aligner(model, sink)
    for k in range(100):  # a simulator in lock step, ten times faster than real time
        aligner.receive("js", state(k), k * STEP, EPOCH + k * 1e-3)
        aligner.receive("cmd", array(k), (k + 1) * STEP, EPOCH + (k + 0.8) * 1e-3)
    aligner.finish()
    assert_paired(sink, 100)


def test_a_late_or_early_command_is_not_given_to_another_state(model):
    lags = {50: 0.012, 100: -0.002}
    commands = [(EPOCH + k * STEP + lags.get(k, 0.004), "cmd", array(k)) for k in range(200)]
    sink, _ = align(model, states(200) + commands)
    assert_paired(sink, 196)
    assert list(sink["u"][[51, 99, 100]]) == [51, 99, 100]


def test_command_delay_pairs_a_slow_controller(model):
    commands = [(EPOCH + k * STEP + 0.024, "cmd", array(k)) for k in range(200)]
    assert_paired(align(model, states(200) + commands, command_delay=0.02)[0], 200)


def test_a_slower_command_holds_and_is_fresh_only_for_its_own_state(model):
    commands = [(EPOCH + k * STEP + 0.001, "cmd", array(k)) for k in range(0, 200, 10)]
    sink, _ = align(model, states(200) + commands)
    assert list(sink["u"]) == [k // 10 * 10 for k in range(200)]
    assert sink.fresh == [k % 10 == 0 for k in range(200)]


@pytest.mark.parametrize("stamped", [False, True])
def test_of_faster_commands_the_first_after_the_state_is_taken(model, stamped):
    ticks = np.arange(800) / 4
    commands = [
        (EPOCH + k * STEP + 1e-4, "cmd", array(k, time=10 + k * STEP if stamped else None))
        for k in ticks
    ]
    assert_paired(align(model, states(200) + commands)[0], 195)


def test_the_command_for_a_lost_state_goes_to_no_other(model):
    commands = [(EPOCH + k * STEP + 0.002, "cmd", array(k)) for k in range(200)]
    kept = [event for k, event in enumerate(states(200)) if k not in (50, 100, 101, 102)]
    assert_paired(align(model, kept + commands)[0], 196)


def test_a_silent_command_expires_and_the_stream_recovers(model):
    sent = [*range(100), *range(400, 500)]
    commands = [(EPOCH + k * STEP + 0.001, "cmd", array(k)) for k in sent]
    sink, aligner = align(model, states(500) + commands)
    assert_paired(sink, 200)
    assert 290 <= sink.dropped["missing signal"] == aligner.faults["silent topic"] < 300
    [warning] = aligner.take_warnings()
    assert "'cmd' fell silent" in warning
    assert len(align(model, states(500) + commands, max_hold=10)[0].times) == 500


@pytest.mark.parametrize("stamp", [None, 0.0, 3.0])
def test_a_latched_setpoint_holds_for_good(tmp_path, stamp):
    keys = "goal: {p: target}\ncost: diagonal\nvalue: quadratic"
    model = cart(tmp_path, keys, u="js.position[a]", target="goal.data[0]")
    goals = [
        (EPOCH - 60, "goal", array(1, time=stamp)),
        (EPOCH + 4.995, "goal", array(2, time=stamp)),
    ]
    sink, aligner = align(model, states(800) + goals)
    assert list(sink["target"]) == [1] * 500 + [2] * 300
    assert all(sink.fresh)
    assert aligner.setpoint_topics == ("goal",)
    assert not aligner.faults


@pytest.mark.parametrize("period", [0.003, 0.07])
def test_a_state_at_another_rate_is_interpolated_the_short_way_round(tmp_path, period):
    model = cart(tmp_path, v="imu.q.yaw", u="js.velocity[a]")
    imu = [
        (EPOCH + t, "imu", Message(header=header(10 + t), q=turned(4 * t)))
        for t in np.arange(-0.1, 2.1, period)
    ]
    sink, _ = align(model, states(200) + imu)
    np.testing.assert_allclose(np.unwrap(sink["v"]), 4 * STEP * np.arange(200), atol=1e-6)


def turned(yaw):
    return Message(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def test_a_smooth_stamped_input_is_interpolated(tmp_path):
    model = cart(tmp_path, "inputs_held: false")
    commands = [(EPOCH + k * STEP, "cmd", array(k, time=10 + k * STEP)) for k in range(0, 201, 4)]
    assert_paired(align(model, states(200) + commands)[0], 200)


def test_samples_leave_soon_and_without_finish(model):
    sink = Collector(model)
    aligner = Aligner(model, sink)
    for k in range(100):
        aligner.receive("js", state(k), k * STEP)
        aligner.receive("cmd", array(k), k * STEP + 0.001)
    aligner.release(100 * STEP)
    assert 93 <= len(sink.times) < 100
    aligner.release(100 * STEP + 1.1)
    assert_paired(sink, 100)


def test_a_signal_with_no_topic_is_refused_unless_it_is_a_velocity(tmp_path):
    with pytest.raises(IrlError, match="does not say where to read u"):
        Aligner(cart(tmp_path, u=None), None)
    model = cart(tmp_path, v=None, u="js.velocity[a]")
    sink, _ = align(model, states(10))
    assert np.isnan(sink["v"]).sum() == 10
