"""Bags as people have them. Sample k has position k/1000 and the unstamped command k."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.messages import Collector, cart

from irl_ros.errors import IrlError
from irl_ros.signals.bags.records import zstd
from irl_ros.signals.logs import feed, robot_description
from irl_ros.signals.options import LogOptions

typesys = pytest.importorskip("rosbags.typesys")
mcap = pytest.importorskip("mcap.writer")
Messages = pytest.importorskip("support.bags").Messages

ROS1, ROS2 = Messages(ros1=True), Messages()
FORMS = [
    ("mcap", None),
    ("mcap", "storage"),
    ("mcap", "file"),
    ("mcap", "message"),
    ("sqlite3", None),
    ("sqlite3", "file"),
    ("sqlite3", "message"),
    ("ros1", None),
    ("ros1", "bz2"),
    ("ros1", "lz4"),
]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return cart(tmp_path_factory.mktemp("model"))


def events(samples, make=ROS2, namespace="", padding=0):
    """The stamps are simulated time, and the bag's own times are wall time."""
    noise = np.random.default_rng(0)
    for k in samples:
        now = 1.7e9 + k / 100
        yield now, f"{namespace}/js", make.joint_state(k / 100, "ba", [9, k / 1000], [9, 0.1])
        yield now + 0.002, f"{namespace}/cmd", make.array(k, *noise.random(padding))


def write(path, samples, storage="mcap", compression=None, **options):
    make = ROS1 if storage == "ros1" else ROS2
    return make.write(path, events(samples, make, **options), storage, compression)


def only_file(bag):
    return next(p for p in bag.iterdir() if p.name != "metadata.yaml") if bag.is_dir() else bag


def read(model, path, **options):
    sink = Collector(model)
    sink.warnings, sink.progress = [], []
    feed(model, path, sink, None, sink.warnings.append, LogOptions(**options), sink.progress.append)
    return sink


def assert_samples(sink, samples):
    np.testing.assert_allclose(sink.rows, [[k / 1000, 0.1, k] for k in samples])
    np.testing.assert_allclose(sink.times, [k / 100 for k in samples])
    assert all(sink.fresh)


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_every_form_as_a_folder_and_as_a_bare_file(model, tmp_path, storage, compression):
    bag = write(tmp_path / "run", range(50), storage, compression)
    bare = shutil.copy(only_file(bag), tmp_path / "what? #1 100%")
    for path in (bag, bare):
        sink = read(model, path)
        assert_samples(sink, range(50))
        assert not sink.warnings
        assert sink.progress[-1] == 1


@pytest.mark.parametrize(
    ("storage", "ending"), [("mcap", "mcap"), ("sqlite3", "db3"), ("ros1", "bag")]
)
def test_a_split_bag_is_one_stream(model, tmp_path, storage, ending):
    (bag := tmp_path / "split").mkdir()
    for part in range(12):
        written = write(tmp_path / f"part{part}", range(5 * part, 5 * part + 5), storage)
        only_file(written).rename(bag / f"run_{part}.{ending}")
    sink = read(model, bag)
    assert_samples(sink, range(60))
    assert not sink.breaks + sink.warnings


def test_a_file_that_the_metadata_lists_is_missed(model, tmp_path):
    bag = write(tmp_path / "run", range(20))
    metadata = bag / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("- run.mcap", "- run.mcap\n  - run_1.mcap"))
    sink = read(model, metadata)
    assert_samples(sink, range(20))
    assert sink.warnings == [f"{bag}: the bag is incomplete: it lacks run_1.mcap"]


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_a_truncated_bag_gives_what_can_be_read(model, tmp_path, storage, compression):
    # 3 MB: several chunks, overflow pages, and an SQLite tree whose top is in the lost half.
    bag = write(tmp_path / "run", range(600), storage, compression, padding=600)
    file = only_file(bag)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    sink = read(model, bag)
    count = sum(sink.fresh)
    assert (200 if compression == "bz2" else 270) <= count <= 310
    np.testing.assert_allclose(sink["u"][:count], np.arange(count))
    [warning] = sink.warnings
    assert "truncated or damaged" in warning


def test_a_damaged_chunk_costs_only_itself(model, tmp_path):
    file = only_file(write(tmp_path / "run", range(600), "mcap", "storage", padding=600))
    content = bytearray(file.read_bytes())
    second_frame = content.index(b"\x28\xb5\x2f\xfd", 500_000)
    content[second_frame] = 0
    file.write_bytes(content)
    sink = read(model, file)
    assert 350 < len(sink.times) < 450
    assert (np.diff(sink.times) > 0).all()
    assert sink["u"][-1] == 599
    assert "damaged" in sink.warnings[0]


def test_rows_left_in_the_write_ahead_log_are_read(model, tmp_path):
    file = only_file(write(tmp_path / "run", range(50), "sqlite3"))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 20").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 20; PRAGMA journal_mode=WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    assert_samples(read(model, killed), range(50))


@pytest.fixture(scope="module")
def small_bags(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    bags = [write(folder / f"{s}_{c}", range(20), s, c) for s, c in FORMS]
    return folder, [only_file(bag).read_bytes() for bag in bags]


@settings(max_examples=60)
@given(st.integers(0, len(FORMS) - 1), st.floats(0, 1), st.binary(max_size=4))
def test_any_damage_gives_samples_or_a_clear_error(model, small_bags, form, share, junk):
    folder, contents = small_bags
    content = contents[form]
    place = int(share * len(content))
    rest = content[place + len(junk) :] if junk else b""
    (folder / "damaged.mcap").write_bytes(content[:place] + junk + rest)
    try:
        assert len(read(model, folder / "damaged.mcap").times) <= 20
    except IrlError as error:
        assert "damaged.mcap: " in str(error)  # noqa: PT017


def test_a_ros1_bag_written_one_topic_after_the_other(model, tmp_path):
    by_topic = sorted(events(range(300), ROS1), key=lambda event: event[1])
    assert_samples(read(model, ROS1.write(tmp_path / "run.bag", by_topic)), range(300))


def without_definitions(bag):
    """Make an SQLite bag into one as Humble writes it."""
    with closing(sqlite3.connect(only_file(bag))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    return bag


def test_standard_types_need_no_definitions(model, tmp_path):
    assert_samples(
        read(model, without_definitions(write(tmp_path / "run", range(20), "sqlite3"))), range(20)
    )


def test_a_custom_type_needs_its_definition_or_a_sourced_package(tmp_path, monkeypatch):
    make = Messages()
    make.store.register(typesys.get_types_from_msg("float32 angle\nint8 gear", "lab/msg/Drive"))
    drives = [(1 + k / 100, "/drive", make.make("lab/Drive", k / 64, 2)) for k in range(20)]
    bag = make.write(tmp_path / "run", drives, "sqlite3")
    model = cart(tmp_path, p="drive.angle", v=None, u="drive.gear")
    assert list(read(model, bag)["p"]) == [k / 64 for k in range(20)]
    with pytest.raises(IrlError, match=r"lab/msg/Drive.*no usable definition"):
        read(model, without_definitions(bag))
    (tmp_path / "share/lab/msg").mkdir(parents=True)
    (tmp_path / "share/lab/msg/Drive.msg").write_text("# A drive\nfloat32 angle\nGear gear")
    (tmp_path / "share/lab/msg/Gear.msg").write_text("int8 number")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path}")
    model = cart(tmp_path, p="drive.angle", v=None, u="drive.gear.number")
    assert list(read(model, bag)["u"]) == [2] * 20


@pytest.mark.parametrize(
    ("points", "goal", "state"),
    [
        ("reference feedback error output desired actual", "reference", "feedback"),
        ("desired actual error", "desired", "actual"),
    ],
)
def test_humbles_controller_state_needs_no_definition(tmp_path, points, goal, state):
    make, points = Messages(), points.split()
    lines = ["std_msgs/Header header", "string[] joint_names"]
    lines += [f"trajectory_msgs/JointTrajectoryPoint {point}" for point in points]
    lines += ["string[] multi_dof_joint_names"]
    lines += [f"trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_{point}" for point in points]
    name = "control_msgs/msg/JointTrajectoryControllerState"
    make.store.register(typesys.get_types_from_msg("\n".join(lines), name))
    zero = make.make("builtin_interfaces/Duration", 0, 0)
    none = make.make("trajectory_msgs/MultiDOFJointTrajectoryPoint", [], [], [], zero)

    def message(k):
        arrays = {goal: [[k], [], [], []], state: [[k / 1000], [0.1], [], []]}
        filled = [(np.array(a, float) for a in arrays.get(point, [[]] * 4)) for point in points]
        filled = [make.make("trajectory_msgs/JointTrajectoryPoint", *a, zero) for a in filled]
        return make.store.types[name](
            make.header(k / 100), ["a"], *filled, [], *[none] * len(points)
        )

    bag = make.write(
        tmp_path / "run", [(1 + k / 100, "/c", message(k)) for k in range(20)], "sqlite3"
    )
    paths = {"p": f"{state}.positions", "v": f"{state}.velocities", "u": f"{goal}.positions"}
    model = cart(tmp_path, **{signal: f"c.{path}[a]" for signal, path in paths.items()})
    assert_samples(read(model, without_definitions(bag)), range(20))


def write_mcap(path, written, **options):
    """Write with the format's own library, which can leave out what is optional."""
    with path.open("wb") as file:
        writer = mcap.Writer(file, chunk_size=2000, **options)
        writer.start("ros2")
        channels = {}
        for seconds, topic, message in written:
            kind = message.__msgtype__
            if topic not in channels:
                text = ROS2.store.generate_msgdef(kind, ros_version=2)[0].encode()
                schema = writer.register_schema(kind, "ros2msg", text)
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            data = bytes(ROS2.store.serialize_cdr(message, kind))
            writer.add_message(channels[topic], round(1e9 * seconds), data, 0)
        writer.finish()
    return path


BARE = {"repeat_channels": False, "repeat_schemas": False, "use_statistics": False}


@pytest.mark.parametrize(
    "options",
    [
        {"use_chunking": False},
        {"index_types": mcap.IndexType.CHUNK},
        {"repeat_channels": False},
        {"compression": mcap.CompressionType.LZ4, "enable_crcs": False},
        {"index_types": mcap.IndexType.NONE, "use_summary_offsets": False, **BARE},
    ],
    ids=str,
)
def test_mcap_without_what_is_optional(model, tmp_path, options):
    sink = read(model, write_mcap(tmp_path / "run.mcap", events(range(100)), **options))
    assert_samples(sink, range(100))
    assert not sink.warnings


def set_back(seconds):
    return lambda written: [
        (t - seconds * (n > 300), *rest) for n, (t, *rest) in enumerate(written)
    ]


STEPPING_BACK = {
    "topic after topic": lambda written: sorted(written, key=lambda event: event[1]),
    "jitter": lambda written: sorted(written, key=lambda event: event[0] + 1e6 * event[0] % 0.08),
    "late block": lambda written: written[:100] + written[200:] + written[100:200],
    "swapped halves": lambda written: written[200:] + written[:200],
    "clock set back a little": set_back(0.3),
    "clock set back to the start": set_back(1.5),
    "clock set back by an hour": set_back(3600),
}


@pytest.mark.parametrize("case", STEPPING_BACK)
@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_log_times_that_step_back(model, tmp_path, storage, case):
    written = STEPPING_BACK[case](list(events(range(200))))
    path = tmp_path / "run"
    sink = read(
        model,
        write_mcap(path, written) if storage == "mcap" else ROS2.write(path, written, storage),
    )
    if "clock" in case:  # the command that the step parts from its state is not used for the cost
        del sink.rows[150:152], sink.times[150:152], sink.fresh[150:152]
    assert_samples(sink, [k for k in range(200) if "clock" not in case or k not in (150, 151)])
    assert not sink.warnings + sink.breaks


@pytest.mark.parametrize("joint", ["j", "joint", "joint_one"])
def test_messages_as_rclpy_serialises_them(tmp_path, joint):
    serialize = pytest.importorskip("rclpy.serialization").serialize_message
    joint_state = pytest.importorskip("sensor_msgs.msg").JointState
    written = []
    for k in range(20):
        for topic, fields in (("/js", {"position": [k / 1000]}), ("/cmd", {"effort": [k + 0.5]})):
            message = joint_state(name=[joint], **fields)
            message.header.stamp.nanosec = k * 10**7
            written.append((1 + k / 100, topic, serialize(message)))
    bag = ROS2.write(tmp_path / "run", written, raw_type="sensor_msgs/msg/JointState")
    sink = read(cart(tmp_path, p=f"js.position[{joint}]", v=None, u=f"cmd.effort[{joint}]"), bag)
    assert list(sink["p"]) == [k / 1000 for k in range(20)]
    assert list(sink["u"]) == [k + 0.5 for k in range(20)]


@pytest.mark.parametrize("share", [0, 0.001, 0.6, 1])
@pytest.mark.parametrize("cut", ["packed", "plain"])
@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_of_a_file_and_its_compressed_twin_the_whole_one_is_read(
    model, tmp_path, storage, cut, share
):
    """rosbag2 writes each beside the other, when it records and when it plays."""
    packed = only_file(write(tmp_path / "run", range(60), storage, "file", padding=600))
    plain = packed.with_suffix("")
    plain.write_bytes(zstd().decompress(packed.read_bytes()))
    half = packed if cut == "packed" else plain
    half.write_bytes(half.read_bytes()[: int(share * half.stat().st_size)])
    (packed.parent / "metadata.yaml").unlink()
    sink = read(model, packed.parent)
    assert_samples(sink, range(60))
    assert not sink.warnings


def test_bytes_of_a_longer_type_are_not_taken_for_spare_ones(model, tmp_path):
    written = list(events(range(20)))
    time, topic, message = written[10]
    data = bytes(ROS2.store.serialize_cdr(message, message.__msgtype__))
    written[10] = time, topic, data + bytes(100)
    assert read(model, ROS2.write(tmp_path / "run", written)).dropped == {"unreadable message": 1}


def test_an_unreadable_message_is_left_out(model, tmp_path):
    written = [
        (t, topic, b"\0\1\0\0x" if n == 10 else m)
        for n, (t, topic, m) in enumerate(events(range(20)))
    ]
    sink = read(model, ROS2.write(tmp_path / "run", written))
    assert_samples(sink, [k for k in range(20) if k != 5])
    assert sink.dropped == {"unreadable message": 1}


@pytest.mark.parametrize(
    ("topics", "message"),
    [
        ({"u": "cmds.data[0]"}, r"no messages on '/cmds' \(did you mean '/cmd'.*are: /cmd, /js"),
        ({"u": "cmd.data[3]"}, r"no message has had a value for cmd.data\[3\]"),
        ({"u": "cmd.linear.x"}, "Float64MultiArray has no field 'linear'.*layout, data$"),
        ({"u": "cmd.data[a]"}, "no list of joint names"),
        ({"p": "js.position[c]"}, "joint 'c' has not appeared.*Joints seen: b, a"),
    ],
)
def test_a_signal_that_is_not_there_is_explained(tmp_path, topics, message):
    with pytest.raises(IrlError, match=f"run: .*{message}"):
        read(cart(tmp_path, **topics), write(tmp_path / "run", range(20)))


def test_what_is_no_bag_is_refused(model, tmp_path):
    (tmp_path / "empty.mcap").touch()
    with pytest.raises(IrlError, match="no message that can be read"):
        read(model, tmp_path / "empty.mcap")
    (tmp_path / "folder").mkdir()
    with pytest.raises(IrlError, match="holds no bag file"):
        read(model, tmp_path / "folder")


def test_namespaces(model, tmp_path):
    one = read(model, write(tmp_path / "one", range(20), namespace="/lab/left"))
    assert_samples(one, range(20))
    assert "namespace '/lab/left'" in one.warnings[0]
    both = [*events(range(20), namespace="/left"), *events(range(20, 40), namespace="/right")]
    bag = ROS2.write(tmp_path / "two", both)
    assert_samples(read(model, bag, namespace="right"), range(20, 40))
    with pytest.raises(IrlError, match=r"/left, /right\. Choose with --namespace"):
        read(model, bag)


def test_sim_time_times_unstamped_states_by_the_clock(tmp_path):
    written = []
    for k in range(20):  # at half speed
        written.append(
            (100 + k / 50, "/clock", ROS2.make("rosgraph_msgs/Clock", ROS2.time(k / 100)))
        )
        written.append((100.001 + k / 50, "/all", ROS2.array(k / 1000, 0.1, k)))
    model = cart(tmp_path, p="all.data[0]", v="all.data[1]", u="all.data[2]")
    assert_samples(read(model, ROS2.write(tmp_path / "run", written), use_sim_time=True), range(20))


def test_the_robot_description_is_found(tmp_path):
    text = [(1, "/arm/robot_description", ROS2.make("std_msgs/String", "<robot/>"))]
    bag = ROS2.write(tmp_path / "run", text)
    assert robot_description(bag, "robot_description", LogOptions()) == "<robot/>"
    assert robot_description(bag, "other", LogOptions()) is None


@pytest.mark.parametrize("path", ["cmd.angular.z", "cmd.twist.angular.z"])
@pytest.mark.parametrize("stamped", [None, "stamp", "zero"])
def test_a_twist_is_read_with_or_without_its_stamp(tmp_path, path, stamped):
    def twist(k):
        header = ROS2.header((k + 0.2) / 100 if stamped == "stamp" else 0)
        plain = ROS2.twist(k)
        return ROS2.make("geometry_msgs/TwistStamped", header, plain) if stamped else plain

    written = [
        (time, topic, twist(n // 2) if topic == "/cmd" else message)
        for n, (time, topic, message) in enumerate(events(range(100)))
    ]
    sink = read(cart(tmp_path, u=path), ROS2.write(tmp_path / "run", written))
    assert_samples(sink, range(100))
