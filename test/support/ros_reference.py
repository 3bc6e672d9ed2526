"""The config files and the docs' parameter tables, as the declarations give them.

After changing a declaration, run `.venv/bin/python test/support/ros_reference.py`.
"""

import json
import textwrap
from pathlib import Path

from irl_ros.learning.settings import Settings
from irl_ros.nodes.observer.settings import NodeSettings, Pace
from irl_ros.nodes.simulator.settings import SimulatorNodeSettings
from irl_ros.signals.alignment import AlignmentSettings
from irl_ros.simulation import SimulationSettings

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs/ros-interface.md"
GROUPS = {
    "irl_observer": {
        "What to start from, and files": NodeSettings,
        "Rates. These can be changed while the node runs": Pace,
        "Lining signals up": AlignmentSettings,
        "Learning": Settings,
    },
    "plant_simulator": {"The node": SimulatorNodeSettings, "The simulation": SimulationSettings},
}
CONFIGS = {"irl_observer": "observer.yaml", "plant_simulator": "plant_simulator.yaml"}


def declarations(node):
    return [declared for group in GROUPS[node].values() for declared in group.declarations()]


def _value(value):
    # YAML 1.1 takes a number with an exponent only if it has a point.
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value)
    if isinstance(value, float) and "." not in text:
        return text.replace("e", ".0e") if "e" in text else f"{text}.0"
    return text


def _bounds(declared):
    if declared.low is None or declared.high is None:
        return ""
    style = "d" if isinstance(declared.default, int) else "g"
    low, high = (
        format(int(bound) if style == "d" else bound, style)
        for bound in (declared.low, declared.high)
    )
    return f"{low} to {high}"


def config(node):
    lines = [
        f"# Every parameter of {node}, at its default. Copy this file, keep what you change, and",
        "# pass it as params_file:=FILE to a launch file or as --params-file FILE to the node.",
        f"/**/{node}:",
        "  ros__parameters:",
    ]
    for title, group in GROUPS[node].items():
        lines += ["", f"    # ---- {title} ----"]
        for declared in group.declarations():
            bounds = f" ({_bounds(declared)})" if _bounds(declared) else ""
            comment = declared.description + bounds
            lines += textwrap.wrap(
                comment, 100, initial_indent="    # ", subsequent_indent="    # "
            )
            lines.append(f"    {declared.name}: {_value(declared.default)}")
    return "\n".join(lines) + "\n"


def tables(node):
    lines = []
    for title, group in GROUPS[node].items():
        lines += [f"{title}:", "", "| name | default | range | meaning |", "|---|---|---|---|"]
        lines += [
            f"| `{d.name}` | `{_value(d.default)}` | {_bounds(d)} | {d.description} |"
            for d in group.declarations()
        ]
        lines.append("")
    return "\n".join(lines)


def expected_files():
    """Return what each file should hold."""
    page = PAGE.read_text(encoding="utf-8")
    for node in GROUPS:
        begin, end = f"<!-- parameters of {node} -->\n", "<!-- end -->"
        before, _, rest = page.partition(begin)
        page = before + begin + tables(node) + "\n" + rest[rest.index(end) :]
    return {PAGE: page} | {ROOT / "config" / name: config(node) for node, name in CONFIGS.items()}


if __name__ == "__main__":
    for path, text in expected_files().items():
        path.write_text(text, encoding="utf-8")
