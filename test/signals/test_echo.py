"""What `ros2 topic echo --csv` prints. Sample k has position k/1000 and the effort k."""

import numpy as np
import pytest
from support.messages import Collector, cart

from irl_ros.errors import IrlError
from irl_ros.signals.logs import feed
from irl_ros.signals.options import LogOptions

LOST = "A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n"


def row(k, names=("b", "a"), frame="", empty=(), start=1_700_000_000.9):
    mine = len(names) - 1
    arrays = {
        field: []
        if field in empty
        else [repr(value if j == mine else -9.5) for j in range(mine + 1)]
        for field, value in (("position", k / 1000), ("velocity", 0.1), ("effort", float(k)))
    }
    stamp = divmod(round(start * 10) * 10**8 + k * 10**7, 10**9) if start is not None else (0, 0)
    cells = [",".join(array) for array in ([] if "name" in empty else names, *arrays.values())]
    return ",".join([*map(str, stamp), frame, *cells]) + "\n"


def echo(**options):
    return "".join(row(k, **options) for k in range(50))


@pytest.fixture
def read(tmp_path):
    def read(text, joint="a", rate=None, **topics):
        fields = {"p": "position", "v": "velocity", "u": "effort"}
        model = cart(tmp_path, **{n: f"js.{f}[{joint}]" for n, f in fields.items()} | topics)
        (tmp_path / "echo.csv").write_text(text)
        sink = Collector(model)
        sink.warnings = []
        feed(model, tmp_path / "echo.csv", sink, None, sink.warnings.append, LogOptions(rate=rate))
        return sink

    return read


def assert_samples(sink, velocity=0.1):
    np.testing.assert_allclose(sink.rows, [[k / 1000, velocity, k] for k in range(50)])
    np.testing.assert_allclose(np.diff(sink.times), 0.01, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "joint"),
    [
        (echo(), "a"),
        (echo(names=["a"], frame="base_link", start=0.0), "a"),
        (echo(names=[f"j{n}" for n in range(40)]), "j39"),
        (echo(names=["1", "2", "3"]), "'3'"),
        (echo(names=["hip", "2"]), "'2'"),
        (echo(empty=["name"]), 1),
        (echo(names=["a"]).replace("\n", ",,\n"), "a"),
        (echo().replace(",", ";").replace(".", ","), "a"),
        ("WARNING: topic [/js] does not appear to be published yet\n" + echo(), "a"),
        (echo(frame="0"), "a"),
        (echo(frame="0", empty=["name"]), 1),
        (echo(frame="0", names=["1", "2", "3"]), "'3'"),
    ],
    ids=range(12),
)
def test_rows_are_read_through_the_models_topics(read, text, joint):
    sink = read(text, joint)
    assert_samples(sink)
    assert not sink.warnings


@pytest.mark.parametrize("line", ["{k},0,0.5,0.1,0.2,0.3,0.4", "{k},0,1,2,3,4,5", "{k},0,1,2,0.5"])
def test_numbers_with_no_header_are_no_echo(read, line):
    with pytest.raises(IrlError) as refusal:
        read("".join(line.format(k=k) + "\n" for k in range(50)))
    assert "header" in str(refusal.value).partition("echo.csv")[2]


def test_an_empty_velocity_is_left_to_be_estimated(read):
    assert_samples(read(echo(empty=["velocity"])), velocity=np.nan)


def test_other_publishers_lost_messages_and_a_cut_end_are_told_of(read):
    gripper = [row(k, names=["grip"], empty=["velocity", "effort"]) for k in range(50)]
    lines = [line for pair in zip(echo().splitlines(True), gripper, strict=True) for line in pair]
    sink = read("".join([*lines[:7], LOST, *lines[7:], row(50)[:32]]))
    assert_samples(sink)
    for said in ("lost messages", "cut short", "grip"):
        assert said in str(sink.warnings)


def test_rows_with_no_stamps_need_their_rate(read):
    assert_samples(read(echo(start=None), rate=100))
    with pytest.raises(IrlError, match=r"line 2: the stamps are zero.*--rate"):
        read(echo(start=None))


@pytest.mark.parametrize(
    ("text", "topics", "cause"),
    [
        (echo(empty=["effort"]), {}, r"no message has had a value for js.effort\[a\]"),
        (echo(names=["x", "y"]), {}, "joint 'a' has not appeared.*Joints seen: x, y"),
        (echo().replace("-9.5,0.1,", "0.1,"), {}, "line 1: .*unequal lengths"),
        (echo().replace("b,a,", "b,a,...,"), {}, "line 1: .*--full-length"),
        (echo().replace("1700000001", '"1,700,000,001"'), {}, "line 11: expected a stamp"),
        (echo(), {"u": "cmd.data[0]"}, "holds one topic.*u from 'cmd'"),
        (echo(), {"u": "js.linear.x"}, "JointState has no field 'linear'"),
        (echo(), {"u": None}, "read through the model's 'topics'.* for u"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_explained(read, text, topics, cause):
    with pytest.raises(IrlError, match=f"echo.csv, .*{cause}"):
        read(text, **topics)
