import itertools
import json

import pytest
import yaml

from irl_ros.cli.main import main

pytest.importorskip("rosbags")


@pytest.fixture
def bag(tmp_path):
    from support import robots

    count = itertools.count()
    return lambda *events: robots.write(tmp_path / f"bag{next(count)}", *events)


@pytest.fixture
def command(capsys):
    def command(*words, status=0):
        assert main([str(word) for word in words]) == status, capsys.readouterr().err
        return capsys.readouterr()

    return command


@pytest.fixture
def init(command):
    """Return the keys of the file that `init` prints, and its comments as one line."""

    def init(*words):
        out, err = command("init", *words)
        assert "by hand" not in err
        notes = (line[2:] for line in out.splitlines() if line.startswith("# "))
        return yaml.safe_load(out), " ".join(notes)

    return init


@pytest.fixture
def fit(command):
    return lambda *words: json.loads(command("fit", *words, "--json").out)
