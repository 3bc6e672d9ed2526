"""`irl_ros fit` from end to end."""

import csv
import json
import re

import numpy as np
import pytest
from support.runs import PENDUBOT_Q, simulate

from irl_ros.cli.main import main
from irl_ros.cli.terminal import describe
from irl_ros.learning.run.observer import Observer
from irl_ros.model.sources import SHIPPED
from irl_ros.simulation import load_plant

EPOCH = 1.7e9


def run_of(name, duration):
    plant = load_plant(name)
    return plant, *simulate(plant, duration)


def save(path, plant, times, values):
    header = " ".join(["t", *plant.model.signals.names])
    np.savetxt(path, np.column_stack([times, values]), header=header)
    return path


def assert_published_weights(result):
    weights = {name: result["estimates"][name] for name in PENDUBOT_Q}
    assert weights == pytest.approx(PENDUBOT_Q, rel=1e-3)


def assert_true_values(result, plant, tolerance):
    assert result["estimates"] == pytest.approx(plant.truth, rel=tolerance, abs=tolerance)


@pytest.fixture(scope="module")
def oscillator():
    return run_of("oscillator", 6)


@pytest.fixture
def log(tmp_path, oscillator):
    return save(tmp_path / "log.txt", *oscillator)


@pytest.fixture
def fit(capsys):
    def fit(*arguments):
        assert main(["fit", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return fit


@pytest.fixture
def refusal(capsys):
    def refusal(*arguments):
        assert main(["fit", *map(str, arguments), "--json"]) == 2
        output = capsys.readouterr()
        assert not output.out
        [line] = output.err.splitlines()
        return line

    return refusal


@pytest.fixture(scope="module")
def make():
    pytest.importorskip("rosbags")
    from support.bags import Messages

    return Messages()


@pytest.mark.parametrize("runs", [["02"], ["03"], ["02", "03"]])
def test_the_pendubot_gives_the_published_weights(fit, data, runs):
    result = fit("pendubot", *(data / f"pendubot/experiment{run}.csv" for run in runs))
    assert_published_weights(result)
    assert result["status"] == "converged"


def test_the_pendubot_as_a_bag_with_an_unstamped_command(fit, data, make, tmp_path):
    events = []
    for row in np.genfromtxt(data / "pendubot/experiment02.csv", delimiter=",", names=True):
        t, u = row["time"], row["tau_meas1"]
        position, velocity = ([row[f"{kind}_filt{j}"] for j in (1, 2)] for kind in ("pos", "vel"))
        events.append((EPOCH + t, "/js", make.joint_state(t, "ab", position, velocity, [u, 0])))
        events.append((EPOCH + t + 4e-4, "/cmd", make.array(row["tau_con1"], row["tau_fric1"])))
    topics = {"p1": "js.position[a]", "p2": "js.position[b]", "u": "js.effort[a]"}
    topics |= {"w1": "js.velocity[a]", "w2": "js.velocity[b]"}
    topics |= {"command": "cmd.data[0]", "friction": "cmd.data[1]"}
    equations = (SHIPPED / "pendubot.yaml").read_text("utf-8").partition("\ntopics:")[0]
    (model := tmp_path / "model.yaml").write_text(
        f"{equations}\ntopics: {json.dumps(topics)}", "utf-8"
    )
    assert_published_weights(fit(model, make.write(tmp_path / "bag", events)))


def test_a_bag_and_a_table_agree(fit, log, oscillator, make, tmp_path):
    plant, times, values = oscillator
    bag = fit("oscillator", make.write(tmp_path / "bag", make.oscillator(times, values)))
    table = fit("oscillator", log)
    assert_true_values(table, plant, 0.01)
    assert bag["estimates"] == pytest.approx(table["estimates"], abs=1e-6)
    assert bag["samples"] == table["samples"]
    assert not bag["warnings"] + table["warnings"]


@pytest.mark.parametrize("states_per_command", [1, 5])
def test_a_mobile_base_from_odom_and_cmd_vel(fit, make, tmp_path, states_per_command):
    plant = load_plant("lane_keeping")
    theta = np.array([plant.truth[name] for name in plant.model.dynamics.unknowns])
    step, noise, events = 0.02, np.random.default_rng(0), []

    def rates(x, steer):
        return plant.model.dynamics.rates(x[None], steer[None], np.empty((1, 0)), theta)[0][0]

    for k in range(1200):
        if k % 200 == 0:  # someone picks the robot up
            x = noise.uniform(-0.5, 0.5, 3)
        events.append((EPOCH + k * step, "/odom", make.odometry(k * step, *x)))
        if k % states_per_command == 0:
            steer = plant.policy(x)
            events.append((EPOCH + k * step + 0.003, "/cmd_vel", make.twist(*steer)))
        x = x + step * rates(x + step / 2 * rates(x, steer), steer)
    result = fit("lane_keeping", make.write(tmp_path / "bag", events, "sqlite3"))
    assert_true_values(result, plant, 0.02)
    assert result["status"] == "converged"


def test_the_urdf_comes_from_the_bag(fit, refusal, make, tmp_path):
    pytest.importorskip("pinocchio")
    plant, times, values = run_of("two_link_arm", 10)
    urdf = make.make("std_msgs/String", (SHIPPED / "two_link_arm.urdf").read_text("utf-8"))
    events, joints = [(1, "/robot_description", urdf)], ["shoulder", "elbow"]
    for t, row in zip(times, values, strict=True):
        events.append((2 + t, "/joint_states", make.joint_state(t, joints, *row[:6].reshape(3, 2))))
        events.append((2 + t, "/control", make.joint_state(t, joints, effort=row[6:])))
    text = (SHIPPED / "two_link_arm.yaml").read_text("utf-8")
    (model := tmp_path / "arm.yaml").write_text(
        text.replace("two_link_arm.urdf", "robot_description"), "utf-8"
    )
    assert_true_values(fit(model, make.write(tmp_path / "bag", events)), plant, 0.02)
    assert "which no log holds" in refusal(model, make.write(tmp_path / "bare", events[1:20]))


def test_several_logs_feed_one_fit(fit, oscillator, tmp_path):
    plant, times, values = oscillator
    parts = [save(tmp_path / f"{k}.txt", plant, times[:600], values[k : k + 600]) for k in (600, 0)]
    result = fit("oscillator", *parts)
    assert_true_values(result, plant, 0.01)
    assert result["samples"]["breaks"] == {"next log": 1}


def test_a_history_is_learned_from_first(fit, log, oscillator, tmp_path):
    plant, times, values = oscillator
    short = save(tmp_path / "short.txt", plant, times[:10], values[:10])
    assert fit("oscillator", short)["status"] != "converged"
    result = fit("oscillator", short, "-p", f"history:={log}")
    assert_true_values(result, plant, 0.01)
    assert result["time"] < 1


def test_parameters_reach_the_core(fit, log):
    default, paper = fit("oscillator", log), fit("oscillator", "-p", "method:=paper", log)
    assert paper["estimates"] != default["estimates"]


def test_the_report_predicts_each_of_several_logs(fit, log, oscillator, tmp_path):
    fit(
        "oscillator", log, save(tmp_path / "next.txt", *oscillator), "--report", tmp_path / "r.html"
    )
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count("next log (dotted)") == 2  # the equation and the input
    assert max(map(float, re.findall(r"They differ by (\S+) RMS", page))) < 0.01


def test_the_report_and_the_history_are_written(fit, log, tmp_path):
    report, history = tmp_path / "report.html", tmp_path / "history.csv"
    result = fit("oscillator", log, "--report", report, "--history", history)
    assert result == fit("oscillator", log, "--history", history) == fit("oscillator", log)
    assert result["status"] in report.read_text("utf-8")
    rows = list(csv.DictReader(history.read_text().splitlines()))
    assert len(rows) > 20
    assert float(rows[-1]["f1"]) == result["estimates"]["f1"]


def test_bad_input_is_one_message_and_costs_no_file(refusal, log, tmp_path):
    content = log.read_bytes()
    other = tmp_path / "yesterday.csv"
    other.write_bytes(content)
    assert "absent.csv: no such file" in refusal("oscillator", log, "absent.csv")
    assert "folder does not exist" in refusal("oscillator", log, "--report", tmp_path / "a/b.html")
    assert "used for something else" in refusal("oscillator", log, "--report", log)
    assert "-p history:=" in refusal("oscillator", log, "--history", other)
    assert log.read_bytes() == other.read_bytes() == content


def test_the_terminal_shows_formulas_estimates_and_status(log, capsys):
    assert main(["fit", "oscillator", str(log)]) == 0
    output = capsys.readouterr()
    assert not output.err
    lines = output.out.splitlines()
    assert {"Dynamics", "Cost", "Value"} < set(lines)
    [row] = [line.split() for line in lines if line.startswith("f2 ")]
    assert float(row[1]) == pytest.approx(-2.5, abs=0.01)
    assert "Status: converged." in output.out


def test_the_truth_is_shown_beside_an_estimate_that_is_not_known_yet(oscillator):
    plant = oscillator[0]
    lines = describe(plant.model, Observer(plant.model).estimate, plant.truth).splitlines()
    assert ["q2", "0", "-", "1", "-1", "undetermined"] in [line.split() for line in lines]
    assert "  dot(x1) = x2" in lines
    assert any(line.startswith("  true     r = ") for line in lines)
