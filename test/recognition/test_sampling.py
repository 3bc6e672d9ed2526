import numpy as np
from support.robots import MESSAGES

from irl_ros.recognition.sampling import MOST_KEPT, Sampler


def sampled(times_by_topic):
    sampler = Sampler(lambda t: MESSAGES.make("std_msgs/Float64", t))
    for topic in times_by_topic:
        assert sampler.declare(topic, "std_msgs/msg/Float64")
    for t, topic in sorted((t, topic) for topic, times in times_by_topic.items() for t in times):
        sampler.add(topic, t, t)
    return [topic.get("data") for topic in sampler.survey("log").topics.values()]


def test_a_sample_is_bounded_and_spread_over_the_log_in_windows_that_topics_share():
    rates = {"/fast": 200, "/slow": 50}
    fast, slow = sampled({name: np.arange(0, 300, 1 / hz).tolist() for name, hz in rates.items()})
    assert MOST_KEPT / 3 < len(fast.values) <= MOST_KEPT
    assert np.diff([0, *fast.values, 300]).max() < 4
    assert set(fast.windows) < set(slow.windows)


def test_messages_that_all_come_at_once_are_bounded_too():
    (burst,) = sampled({"/burst": [5.0] * 3 * MOST_KEPT + [6.0]})
    assert 0 < len(burst.values) <= MOST_KEPT


def test_pictures_and_topics_that_no_path_can_name_are_not_read():
    assert not Sampler().declare("/camera", "sensor_msgs/msg/Image")
    assert not Sampler().declare("/a b", "std_msgs/msg/Float64")
