"""The manual's examples work as printed, and its links lead somewhere."""

import json
import re
import shlex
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


def test_the_first_steps_find_and_mend_the_delay(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(first_block("first-steps.md", "python"), {})
    Path("swing.yaml").write_text(first_block("first-steps.md", "yaml"))
    page = (DOCS / "first-steps.md").read_text("utf-8")
    check, *fits = map(shlex.split, re.findall("^irl_ros (.*)", page, re.MULTILINE))
    assert main(check) == 0
    results = []
    for command in fits:
        capsys.readouterr()
        assert main([*command, "--json"]) == 0
        results.append(json.loads(capsys.readouterr().out))
    good, faulty, mended = results
    assert [each["status"] for each in results] == ["converged", "approximate", "converged"]
    assert [finding["cause"] for finding in faulty["findings"]] == ["input_delay"]
    for result in good, mended:
        assert result["estimates"] == pytest.approx({"J": 0.2, "b": 0.15, "mgl": 3.5}, rel=0.01)
    for report in "before.html", "after.html":
        assert "Measured and predicted" in Path(report).read_text("utf-8")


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


def test_the_index_and_the_readme_lead_to_every_page():
    for index, folder in (DOCS / "README.md", ""), (DOCS.parent / "README.md", "docs/"):
        text = index.read_text("utf-8")
        for page in set(DOCS.glob("*.md")) - {index}:
            assert f"]({folder}{page.name})" in text, f"{index} lacks {page.name}"


def test_the_source_names_only_pages_that_exist():
    sources = (path.read_text("utf-8") for path in (DOCS.parent / "irl_ros").rglob("*.py"))
    named = {name for text in sources for name in re.findall(r"docs/([\w-]+\.md)", text)}
    assert named
    assert named <= {page.name for page in DOCS.glob("*.md")}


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
