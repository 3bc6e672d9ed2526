import sys

import pytest

from irl_ros import optional
from irl_ros.errors import IrlError


@pytest.fixture
def library(tmp_path, monkeypatch):
    """The place of an optional library that is not installed yet."""
    monkeypatch.setitem(optional.LIBRARIES, "rare_library", ("this job", ("rare[all]",)))
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path / "rare_library.py"


@pytest.mark.usefixtures("library")
def test_a_missing_library_gets_the_command_for_this_python():
    with pytest.raises(IrlError, match="this job needs rare_library, which is not installed") as e:
        optional.require("rare_library.part")
    assert str(e.value).endswith(f"{sys.executable} -m pip install 'rare[all]'")


def test_a_broken_library_is_not_called_missing(library):
    library.write_text("import its_missing_part")
    with pytest.raises(IrlError, match=r"does not load \(No module named 'its_missing_part'\)"):
        optional.require("rare_library")
