"""The manual's examples work as printed, and its links lead somewhere."""

import re
from pathlib import Path

import numpy as np
import pytest

from irl_ros import Observer, load_model
from irl_ros.cli.main import main
from irl_ros.model.sources import shipped_models
from irl_ros.simulation import Simulator, load_plant

DOCS = Path(__file__).resolve().parents[1] / "docs"


def first_block(page, language):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)[0]


def test_the_cart_is_simulated_and_learned(tmp_path):
    (tmp_path / "cart.yaml").write_text(first_block("model-file.md", "yaml"))
    (tmp_path / "cart.plant.yaml").write_text(first_block("simulator.md", "yaml"))
    plant = load_plant(tmp_path / "cart.yaml")
    observer = Observer(plant.model)
    observer.add_many(*Simulator(plant).run(10))
    assert observer.flush().estimates == pytest.approx(plant.truth, rel=0.01)


def test_each_kind_of_controller_has_a_model_that_loads(tmp_path):
    page, kinds = (DOCS / "controllers.md").read_text("utf-8"), []
    for block in re.findall("```yaml\n(.*?)```", page, re.DOTALL):
        if block.startswith("states:"):  # The others are keys to add to a model.
            (tmp_path / "robot.yaml").write_text(block)
            kinds.append(load_model(tmp_path / "robot.yaml").agent.type)
    assert kinds == ["lqr", "mpc", "pid", "plan"]


def test_the_watched_walker_is_the_shipped_one(tmp_path):
    (tmp_path / "walker.yaml").write_text(first_block("intent.md", "yaml"))
    assert load_model(tmp_path / "walker.yaml").fingerprint == load_model("intent").fingerprint


def test_the_heater_with_hidden_states_loads(tmp_path):
    page = (DOCS / "model-file.md").read_text("utf-8").partition("## Any equations")[2]
    (tmp_path / "heater.yaml").write_text(re.findall("```yaml\n(.*?)```", page, re.DOTALL)[0])
    assert load_model(tmp_path / "heater.yaml").signals.names == ("fahrenheit", "power")


def test_the_python_example_follows_the_change(capsys):
    exec(first_block("simulator.md", "python"), {})
    learned, true = map(float, capsys.readouterr().out.split())
    assert learned == pytest.approx(true, rel=0.02)


def test_every_shipped_model_is_listed():
    page = (DOCS / "model-file.md").read_text("utf-8").partition("## Shipped models")[2]
    assert sorted(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == shipped_models()


def test_the_api_example_learns_the_policy(capsys):
    names = {}
    exec(first_block("python-api.md", "python"), names)
    assert capsys.readouterr().out.startswith("converged")
    assert names["observer"].predict([0.5, -1.0]) == pytest.approx([3.0])


def test_every_link_has_its_file_and_heading():
    for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h).replace(" ", "-").lower() for h in headings]
                assert anchor in slugs, f"{page.name} links to {file}#{anchor}"


def test_the_readmes_mpc_prints_what_it_shows(tmp_path, capsys):
    from support import controllers

    page = (DOCS.parent / "README.md").read_text("utf-8").partition("Find an MPC's weights")[2]
    model, shown = re.findall("```(?:yaml)?\n(.*?)```", page, re.DOTALL)[:2]
    (tmp_path / "mpc.yaml").write_text(model)
    case = controllers.pendulum_mpc(seconds=8.0)
    table = np.column_stack([case.times, *case.signals.values()])
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header="t,p,w,torque,command,target")
    assert main(["fit", str(tmp_path / "mpc.yaml"), str(tmp_path / "log.csv")]) == 0
    assert shown in capsys.readouterr().out
