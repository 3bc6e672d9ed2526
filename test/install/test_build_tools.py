import shutil
import subprocess
import sys
from pathlib import Path

import pytest

BUILD = Path(__file__).resolve().parents[2] / "interfaces/build.py"


@pytest.mark.parametrize(("absent", "package"), [("cmake", "cmake"), ("c++", "g++")])
def test_a_missing_build_tool_gets_the_package_to_install(absent, package, tmp_path):
    for tool in {"cmake", "make", "cc", "c++"} - {absent}:
        (tmp_path / tool).symlink_to(shutil.which(tool) or pytest.skip(f"there is no {tool}"))
    done = subprocess.run(
        [sys.executable, BUILD, tmp_path],
        env={"PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert done.stderr.endswith(f"sudo apt install {package}\n")
