"""State k has position k/1000, and the command that answers it, with no stamp, is k."""

import numpy as np
import pytest
from support.messages import Collector, array, cart, joint_state

from irl_ros.nodes.runtime.arrivals import MOST_HELD, ArrivalOrder
from irl_ros.signals.alignment import Aligner

EPOCH = 1_700_000_000 * 10**9
COUNT = 600
TICK = 0.005

# What each gives as `received_timestamp`, from the times of arrival and of taking.
MIDDLEWARES = {
    "Fast DDS": lambda arrived, taken: arrived,
    "Cyclone": lambda arrived, taken: taken,
    "Cyclone on Humble": lambda arrived, taken: 0,
}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return cart(tmp_path_factory.mktemp("model"))


def ns(seconds):
    return EPOCH + round(1e9 * seconds)


def rightly_paired(model, middleware, step, skews, lag=0.3):
    """Take topic by topic as the executor does, and tell for each state whether it got its command.

    `skews(t)` gives how far the clocks of the robot and of its controller are ahead, in s.
    """
    random = np.random.default_rng(0)
    queues = {"cmd": [], "js": []}
    for k in range(COUNT):
        sent = 0.0011 + k * step
        for topic, t, message, skew in zip(
            ("js", "cmd"),
            (sent, sent + lag * step),
            (joint_state(10 + k * step, a=(k / 1000, 0.1)), array(k)),
            skews(sent),
            strict=True,
        ):
            queues[topic].append((ns(t + random.uniform(5e-5, 1e-4)), ns(t + skew), message))
    order, sink = ArrivalOrder(), Collector(model)
    aligner, received = Aligner(model, sink), MIDDLEWARES[middleware]

    def look(now):
        for topic, queue in queues.items():
            batch = []
            while queue and queue[0][0] < now:
                arrived, sent, message = queue.pop(0)
                info = {"source_timestamp": sent, "received_timestamp": received(arrived, now)}
                batch.append((message, info))
            if batch:
                order.add(topic, batch, now, now)

    for tick in range(1, round(COUNT * step / TICK) + 60):
        if tick % 200 > 160:  # the node is held up for a fifth of each second
            continue
        look(ns((tick - random.random()) * TICK))
        look(now := ns(tick * TICK))
        for _, topic, message, info in order.take(now, now):
            aligner.receive(topic, message, 1e-9 * info["received_timestamp"])
        aligner.release(1e-9 * now)
    aligner.finish()
    right = np.isclose(sink["u"], 1000 * sink["p"]) & sink.fresh
    return np.isin(np.arange(COUNT), np.round(sink["u"][right]))


@pytest.mark.parametrize("middleware", MIDDLEWARES)
@pytest.mark.parametrize("step", [0.001, 0.005, 0.02])
@pytest.mark.parametrize("skew", [0.0, -3600.0])
def test_one_computers_messages_keep_their_order(model, middleware, step, skew):
    assert rightly_paired(model, middleware, step, lambda t: (skew, skew)).all()


@pytest.mark.parametrize("middleware", MIDDLEWARES)
@pytest.mark.parametrize("skews", [(0.0, 0.03), (0.0, -0.03), (0.013, 0.0), (-50.0, 7.0)])
@pytest.mark.parametrize("lag", [0.02, 0.8])
def test_the_senders_clocks_need_not_agree(model, middleware, skews, lag):
    assert rightly_paired(model, middleware, 0.02, lambda t: skews, lag)[20:].all()


@pytest.mark.parametrize("jump", [-5.0, 5.0])
def test_a_clock_that_drifts_and_is_then_set_costs_a_moment(model, jump):
    right = rightly_paired(model, "Cyclone", 0.02, lambda t: (0.0, 1e-4 * t + jump * (t > 6.1)))
    assert right[:300].all()
    assert right[330:].all()


def test_a_latched_message_arrives_now_however_long_ago_it_was_sent():
    order = ArrivalOrder()
    order.take(ns(100), ns(100))
    old = [(k, {"source_timestamp": ns(k), "received_timestamp": 0}) for k in (1, 2)]
    order.add("goal", old, ns(100.005), ns(100.005))
    taken = order.take(ns(100.005), ns(100.005))
    assert [message for _, _, message, _ in taken] == [1, 2]
    assert all(ns(99.9) < arrival <= ns(100.005) for arrival, *_ in taken)


def test_a_flood_on_one_topic_holds_the_others_back_only_so_far():
    order = ArrivalOrder()
    order.add("flood", [(0, {"received_timestamp": ns(1)})], ns(9), ns(9))
    order.add("other", [(1, {"received_timestamp": ns(2)})] * (MOST_HELD + 5), ns(9), ns(9))
    assert len(order.take(ns(9), ns(9), backlog=["flood"])) == 6
    assert len(order.take(ns(9), ns(9))) == MOST_HELD
