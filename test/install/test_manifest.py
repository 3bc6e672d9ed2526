"""package.xml declares the ROS packages that the installed files use."""

import re
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[2]
IMPORTED = r"^\s*(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?$)"
STARTED = r'package="(\w+)"|FindPackageShare\("(\w+)"\)|type: (\w+)/[A-Z]|<plugin>(\w+)/'
KEYS = {"numpy": "python3-numpy", "yaml": "python3-yaml"}


def test_what_the_nodes_the_launch_files_and_the_example_use_is_declared():
    files = [*ROOT.glob("irl_ros/nodes/**/*.py"), *ROOT.glob("launch/*.py")]
    text = "\n".join(path.read_text("utf-8") for path in [*files, *ROOT.glob("examples/*/*.*")])
    used = {"".join(names) for names in re.findall(f"{IMPORTED}|{STARTED}", text, re.MULTILINE)}
    used -= {*sys.stdlib_module_names, "irl_ros", "irl_ros_interfaces"}
    declared = {tag.text for tag in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert {"xacro", "ros_gz_sim", "gz_ros2_control", "joint_state_broadcaster"} <= used
    assert {KEYS.get(name, name) for name in used} <= declared
