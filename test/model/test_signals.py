import numpy as np
from support.model_files import load_cart


def test_states_and_inputs_come_from_other_signals(tmp_path):
    signals = load_cart(
        tmp_path,
        define={"p": "ticks/100", "u": "0.5*current - v + p"},
        intended={"u": "u - push"},
        optimal_when="t > 1 and abs(push) < 3",
        topics={"ticks": "a.data", "current": "b.data", "spare": "c.data"},
        columns={"t": "time", "push": "F"},
    ).signals
    assert signals.names == ("v", "ticks", "current", "push")
    assert (signals.optional, signals.held) == ({"v"}, {"current", "push"})
    assert signals.topics == {"ticks": "a.data", "current": "b.data"}
    assert signals.columns == {"t": "time", "push": "F"}

    t = np.array([0.0, 2.0, 3.0])
    values = np.array([[np.nan, 200, 10, 1], [np.nan, 300, 10, 1], [np.nan, 300, 10, np.nan]])
    x = signals.states(t, values)
    assert x[:, 0].tolist() == [2, 3, 3]
    x[:, 1] = 4  # as estimated from the position
    actions = signals.actions(t, values, x)
    assert actions.applied[:, 0].tolist() == [3, 4, 4]
    assert actions.intended[:2, 0].tolist() == [2, 3]
    assert actions.optimal.tolist() == [False, True, False]
    assert not actions.saturated.any()


def test_a_goal_can_be_a_signal(tmp_path):
    model = load_cart(
        tmp_path,
        goal={"p": "target"},
        columns={"target": "target"},
        dynamics=["dot(p) = v", "dot(v) = -k*p - d*v + u + sin(t)"],
    )
    assert model.signals.context == ("target", "t")
    x, t = np.array([[3.0, 0.0]]), np.array([9.0])
    context = model.signals.actions(t, np.array([[3.0, 0, 0, 1]]), x).context
    assert context.tolist() == [[1, 9]]
    assert model.goal(context).tolist() == [[1, 0]]
    assert model.objective.value(x, context)[0, 0] == 4


def test_a_velocity_that_feeds_another_state_is_required(tmp_path):
    model = load_cart(tmp_path, define={"p": "raw - 0.01*v"}, columns={"raw": "raw"})
    assert not model.signals.optional
