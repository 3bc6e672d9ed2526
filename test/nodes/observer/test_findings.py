import numpy as np
from support import faults, miswired
from support.ros_player import Player, events

from irl_ros import load_model


def test_a_reversed_effort_is_named_once_within_ten_seconds_and_goes_when_mended(graph, tmp_path):
    log = faults.joint(seconds=24.0).noisy(0.003)
    fields = {"p": "position", "w": "velocity", "u": "effort"}
    path, _ = log.write(tmp_path, topics={n: f"joint_states.{f}[arm]" for n, f in fields.items()})
    times, *values = log.columns.values()
    values[2] = np.where(times < 10, -1, 1) * values[2]
    messages = events(load_model(path), times, np.column_stack(values))
    observer = graph.observer(model=path)
    player = Player(observer, load_model(path))

    player.play(messages[:1000])
    (finding,) = observer.wait_for(lambda estimate: estimate.findings).findings
    assert finding[:2] == ("input_sign", "u")
    assert 'topics: {p: "joint_states.position[arm]"' in finding.message
    assert observer.sections["findings"].warn

    player.play(messages[1000:])
    observer.wait_for(lambda estimate: estimate.status == "converged" and not estimate.findings)
    observer.wait_for_output("no longer found: input_sign")
    assert observer.output.count("has the opposite sign") == 1


def test_a_swapped_pair_of_joints_is_on_the_diagnostics_within_ten_seconds(graph, tmp_path):
    log = miswired.swapped(faults.arm(seconds=10.0).noisy(0.003), miswired.LIFT, miswired.BEND)
    model = load_model(path := log.write(tmp_path)[0])
    values = np.column_stack([log.columns[name] for name in model.signals.names])
    observer = graph.observer(model=path)
    Player(observer, model).play(events(model, log.columns["t"], values))
    (finding,) = observer.wait_for(lambda estimate: estimate.findings).findings
    assert finding[:2] == ("signals_swapped", "lift")
    assert "lift and bend" in finding.message
    assert observer.sections["findings"].warn
