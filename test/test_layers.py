"""Imports go one way, as docs/architecture.md says."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "irl_ros"
SHARED = {"arrays", "budget", "errors", "files", "optional", "parameters", "rate_limit"}
CORE = {"model", "learning", "signals", "simulation", "checkpoint", "export", "recognition"}
MAY_IMPORT = {
    "model": set(),
    "control": {"model"},
    "learning": {"model", "control"},
    "signals": {"model"},
    "simulation": {"model", "control"},
    "checkpoint": {"model", "learning"},
    "export": {"model", "learning"},
    "recognition": {"model", "signals"},
    "nodes": {*CORE, "_interfaces"},
    "cli": {*CORE, "nodes"},
}
# The parts of learning/. Each may import only parts that stand before it.
LEARNING_MAY_IMPORT = {
    **dict.fromkeys(
        ("course", "estimate", "regression", "schedule", "settings", "stored", "wording"), ""
    ),
    "evidence": "estimate regression",
    "belief": "course estimate evidence",
    "preprocessing": "settings stored",
    "dynamics": "estimate preprocessing regression settings",
    "prediction": "dynamics preprocessing regression",
    "servo": "prediction regression schedule",
    "agents": "dynamics evidence preprocessing regression schedule stored",
    "intent": "agents belief course evidence prediction preprocessing regression schedule stored",
    "forecasting": "agents belief course dynamics intent prediction preprocessing servo settings",
    "selection": "agents belief dynamics estimate evidence prediction preprocessing regression "
    "settings wording",
    "status": "estimate evidence regression wording",
    "methods": "agents belief dynamics estimate evidence preprocessing regression schedule "
    "intent prediction selection servo settings status stored",
    "run": "agents belief course dynamics estimate forecasting methods preprocessing settings "
    "status stored",
    "comparison": "agents belief dynamics estimate forecasting intent prediction preprocessing "
    "run servo settings",
}
ROS = re.compile(r"rclpy|launch|rosidl|ament|rcl_interfaces|irl_ros_interfaces|\w+_(msgs|srvs)")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports(layer):
    for path in [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}.py")]:
        yield from imports_of(path)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    own = {name.split(".")[1] for name in imports(layer) if name.startswith("irl_ros.")}
    assert own
    assert own <= MAY_IMPORT[layer] | SHARED | {layer}


def test_only_the_nodes_import_ros():
    assert [layer for layer in MAY_IMPORT if any(map(ROS.match, imports(layer)))] == ["nodes"]


@pytest.mark.parametrize("part", sorted({path.stem for path in PACKAGE.glob("learning/[a-z]*")}))
def test_a_part_of_learning_imports_only_those_below_it(part):
    names = (name.split(".") for name in imports(f"learning/{part}"))
    own = {name[2] for name in names if name[:2] == ["irl_ros", "learning"]}
    assert own <= {part, *LEARNING_MAY_IMPORT[part].split()}


def test_the_regression_knows_nothing_of_robots():
    own = {name for name in imports("learning/regression") if name.startswith("irl_ros.")}
    assert {name.split(".")[1] for name in own} == {"arrays", "budget", "learning"}


@pytest.mark.parametrize("part", ["runtime", "observer", "simulator"])
def test_a_node_shares_only_the_runtime(part):
    names = (name for name in imports(f"nodes/{part}") if name.startswith("irl_ros.nodes."))
    assert {name.split(".")[2] for name in names} == {"runtime", part}


def test_no_modules_import_each_other_even_inside_functions():
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {
        module: {
            name if name in modules else name.rpartition(".")[0] for name in imports_of(path)
        }.intersection(modules)
        for module, path in modules.items()
    }
    assert "irl_ros.nodes.runtime.arguments" in graph["irl_ros.nodes.runtime.process"]
    TopologicalSorter(graph).prepare()  # its error lists a circle
