import copy
import dataclasses
import math
import re
from html.parser import HTMLParser

import pytest

from irl_ros.cli.report import Trace, write_report
from irl_ros.learning.estimate import Change
from irl_ros.learning.run.observer import Observer
from irl_ros.learning.settings import Settings
from irl_ros.model import load_model
from irl_ros.simulation import SimulationSettings, Simulator, load_plant

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


class Page(HTMLParser):
    """A report as a browser reads it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " | ".join(self.texts)
        self.charts = [value for name, value in self.attributes if name == "aria-label"]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if data.strip():
            self.texts.append(data)


@pytest.fixture
def report(tmp_path):
    def write(*arguments, **options):
        write_report(tmp_path / "report.html", *arguments, **options)
        return Page(tmp_path / "report.html")

    return write


def observe(plant, seconds, change_to=None, **settings):
    """Return the arguments of `write_report` for a simulated run."""
    simulator = Simulator(plant, SimulationSettings())
    observer, trace = Observer(plant.model, Settings(**settings)), Trace(plant.model)
    for step in range(4 * seconds):
        if change_to and step == 2 * seconds:
            simulator.plant = change_to
        samples = simulator.run(0.25)
        observer.add_many(*samples)
        trace.keep(*samples)
        trace.record(observer.estimate)
    return plant.model, observer.flush(), trace, observer


def differences(page):
    return [float(rms) for rms in re.findall(r"They differ by (\S+) RMS", page.text)]


@pytest.fixture(scope="module")
def oscillator():
    return observe(load_plant("oscillator"), 5)


def test_names_in_the_advice_are_set_as_code_and_stay_text(report, oscillator):
    model, estimate, trace, _ = oscillator
    page = report(model, dataclasses.replace(estimate, advice="Raise `<u>limit` now"), trace)
    assert "Raise  | <u>limit |  now" in page.text
    assert "u" not in page.tags


def test_shows_the_whole_result_and_needs_no_other_file(report, oscillator):
    model, estimate, trace, observer = oscillator
    estimate = dataclasses.replace(estimate, dropped={"repeated stamp": 1234})
    page = report(model, estimate, trace, observer, truth=load_plant("oscillator").truth)
    assert page.charts == [
        *("Error in θ", "Error in W"),
        *("Dynamics θ̂", "Cost weights in Ŵ", "Value weights in Ŵ", "Prediction error η"),
        *("Measured and predicted: x2", "Observed and predicted input: u", "Value function"),
    ]
    assert f"converged | {estimate.advice}" in page.text
    assert model.formulas(estimate.estimates)["cost"][0] in page.texts
    assert f"f2 | {estimate.theta['f2']:.5g} | {estimate.std['f2']:.2g} | -2.5" in page.text
    assert "repeated stamp | 1,234" in page.text
    assert max(differences(page)) < 0.01
    assert not page.tags & {"script", "link", "img", "image", "iframe"}
    assert all(value.startswith("#") for name, value in page.attributes if name.endswith("href"))


def test_users_names_stay_text_in_the_page_and_in_its_charts(report, oscillator):
    model, estimate, trace, observer = oscillator
    name = '"><script>$\\oops{$&lt;'
    dynamics = copy.copy(model.dynamics)
    dynamics.equations = (name,)
    model = dataclasses.replace(
        model, name=name, states=(name, name), inputs=(name,), dynamics=dynamics
    )
    estimate = dataclasses.replace(estimate, advice=name, dropped={name: 1})
    page = report(model, estimate, trace, observer, sources=[name])
    assert "script" not in page.tags
    assert page.texts.count(name) == 6  # heading, source, advice, reason and two axes
    assert f"Observed and predicted input: {name}" in page.charts
    assert f"Measured and predicted: {name}" in page.charts


def test_a_change_is_marked_and_the_policy_is_judged_on_what_followed(report):
    plant = load_plant("two_input")
    page = report(*observe(plant, 24, change_to=plant.changed(q_w2=9)))
    assert re.search(r"Changed: the cost at 1[12]\.\d s", page.text)
    assert page.texts.count("change (dashed)") == 4 + 2 + 2  # histories, equations and inputs
    assert page.texts.count("purge (ticks on the time axis)") == 4
    assert max(differences(page)) < 0.1


def test_with_no_samples_there_are_no_charts_and_no_numbers(report):
    model = load_model("oscillator")
    observer = Observer(model)
    page = report(model, observer.flush(), Trace(model), observer)
    assert "waiting" in page.texts
    assert page.charts == []
    assert "f1 | – | –" in page.text


def test_identification_alone_has_no_cost_to_show(report):
    page = report(*observe(load_plant("pendulum"), 3))
    assert page.charts == ["Dynamics θ̂", "Prediction error η", "Measured and predicted: w"]
    assert "Cost" not in page.texts


def test_the_papers_method_is_drawn_too(report):
    page = report(*observe(load_plant("oscillator"), 8, method="paper"))
    assert {"Measured and predicted: x2", "Observed and predicted input: u"} <= set(page.charts)
    assert page.texts.count("residual") == 2


def test_each_joint_of_an_arm_has_its_torque_and_its_input_drawn(report):
    pytest.importorskip("pinocchio")
    model, *rest = observe(load_plant("two_link_arm"), 6)
    page = report(model, *rest)
    assert {f"Measured and predicted: {n}" for n in model.dynamics.equations} <= set(page.charts)
    assert page.texts.count("input term") == 2
    assert page.texts.count("input") == 3  # One heads the table of residuals.


def test_a_run_shorter_than_the_window_says_why_nothing_is_drawn(report):
    plant = load_plant("pendulum")
    observer, trace = Observer(plant.model, Settings(method="paper")), Trace(plant.model)
    samples = Simulator(plant).run(0.2)
    observer.add_many(*samples)
    trace.keep(*samples)
    assert "No unbroken stretch" in report(plant.model, observer.flush(), trace, observer).text


@pytest.mark.long
def test_many_weights_are_folded_and_few_are_named_in_a_chart(report):
    pytest.importorskip("pinocchio")
    model, estimate, trace, _ = observe(load_plant("seven_joint_arm"), 2)
    page = report(model, estimate, trace)
    assert set(model.weights) <= set(page.texts)
    assert "details" in page.tags
    assert "97 smaller" in page.texts


@pytest.mark.parametrize("value", [0.0, 1e308, math.inf, math.nan])
def test_a_single_wild_estimate_still_gives_a_page(report, value):
    model = load_model("oscillator")
    estimate = dataclasses.replace(
        Observer(model).estimate,
        status="not_unique",
        theta=dict.fromkeys(model.dynamics.unknowns, value),
        weights=dict.fromkeys(model.weights, value),
        eta=value,
        undetermined=("q1",),
        changes=(Change(0.0, "cost"),),
    )
    page = report(model, estimate, Trace(model), truth=dict.fromkeys(model.unknowns, 0.0))
    assert page.texts.count("undetermined") == 1
