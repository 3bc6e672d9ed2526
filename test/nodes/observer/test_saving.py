import resource
import signal

import pytest
from irl_ros_interfaces.srv import QueryControl
from std_srvs.srv import Trigger
from support.ros import within
from support.ros_player import Player, events

from irl_ros.simulation import Simulator


def teach(observer, plant, simulator, seconds):
    used = observer.wait_for().used
    player = Player(observer, plant.model)
    player.play(events(plant.model, *simulator.run(seconds)))
    player.close()
    return observer.wait_for(lambda estimate: estimate.used > used + 150 * seconds)


def saves(observer):
    return int(observer.value("checkpoint", "saves"))


@pytest.mark.long
def test_resumes_after_a_kill_and_after_a_shutdown(graph, tmp_path, oscillator):
    path, simulator = tmp_path / "new folder" / "state.npz", Simulator(oscillator)
    first = graph.observer(checkpoint=path, checkpoint_period=0.1)
    learned = teach(first, oscillator, simulator, 5)
    before = saves(first)
    graph.wait_until(lambda: saves(first) > before + 1)
    first.signal(signal.SIGKILL)

    second = graph.observer(checkpoint=path, checkpoint_period=1000)
    second.wait_for_output("resumed from")
    resumed = second.wait_for(within(oscillator.truth, 0.01))
    assert resumed.used >= learned.used
    answer = second.call("predict_control", QueryControl, state=[0.0, 1.0])
    assert list(answer.control) == pytest.approx([-3], abs=0.03)
    learned = teach(second, oscillator, simulator, 3)
    assert second.signal(signal.SIGTERM) == 0

    third = graph.observer(checkpoint=path)
    assert third.wait_for(within(oscillator.truth, 0.01)).used >= learned.used
    assert third.signal(signal.SIGINT) == 0

    content = path.read_bytes()
    other = graph.observer(checkpoint=path, model="vanderpol")
    assert other.wait() == 2
    assert "another model" in other.output
    assert path.read_bytes() == content
    assert list(path.parent.iterdir()) == [path]


def test_a_disk_that_takes_no_more_does_not_stop_learning(graph, tmp_path, oscillator):
    path = tmp_path / "state.npz"
    observer = graph.observer(checkpoint=path, checkpoint_period=1000)
    player = Player(observer, oscillator.model)
    assert observer.call("save", Trigger).success
    content = path.read_bytes()

    unlimited = resource.prlimit(observer.popen.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(observer.popen.pid, resource.RLIMIT_FSIZE, (len(content) // 2, unlimited[1]))
    for _ in range(2):
        answer = observer.call("save", Trigger)
        assert not answer.success
        assert "was not saved" in answer.message
    player.play(events(oscillator.model, *Simulator(oscillator).run(5)))
    observer.wait_for(within(oscillator.truth, 0.01))
    graph.wait_until(lambda: observer.value("checkpoint", "failed saves") == "2")
    assert observer.sections["checkpoint"].warn
    assert observer.output.count("was not saved") == 1
    assert path.read_bytes() == content

    resource.prlimit(observer.popen.pid, resource.RLIMIT_FSIZE, unlimited)
    assert observer.call("save", Trigger).success
    assert path.read_bytes() != content
    graph.wait_until(lambda: not observer.sections["checkpoint"].warn)
