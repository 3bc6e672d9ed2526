import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from irl_ros.errors import IrlError
from irl_ros.model.yaml_file import read_yaml

TEXT = "# Länge\nnode:\n  Ts: 5e-3\n  on: [1, 2.5, y]\n"
DATA = {"node": {"Ts": 0.005, "on": [1, 2.5, "y"]}}


def read(folder, content):
    path = folder / "file.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_yaml(path)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end(tmp_path, encoding, line_end):
    assert read(tmp_path, TEXT.replace("\n", line_end).encode(encoding)) == DATA


def test_unseen_characters_change_nothing(tmp_path):
    text = TEXT.replace("  ", "\xa0\xa0").replace(": ", ":\t").replace("\n", "\t\n\t\n")
    assert read(tmp_path, text) == DATA


def test_values_are_typed_as_they_look(tmp_path):
    data = read(tmp_path, "a: [010, 1E3, -.5, '1', True, no, ~, 1:30, 2024-01-02]\n1: x")
    assert data == {"a": [10, 1000.0, -0.5, "1", True, "no", None, "1:30", "2024-01-02"], "1": "x"}


def test_anchors_and_merges(tmp_path):
    assert read(tmp_path, "a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}")["b"] == {"x": 1, "y": 3}


DOUBLING = "a0: &a0 [x]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1},' * 9}]\n" for i in range(1, 12))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is repeated"),
        ("a:\n  b: 1\n  'b': 2", "line 3, a: the key 'b' is repeated"),
        ("a:\n\tb: 1", "line 2: .*a tab indents"),
        ("a: {x: joints.position[j]}", "put quotes round"),
        ("a: [1, 2\nb: 3", "begun on line 1"),
        ("a: 1\n---\nb: 2", "single document"),
        ("- a", "expected a map"),
        ("[a]: 1", "expected a single value"),
        ("# nothing", "empty"),
        ("a: 1\nb: \x01", "line 2: a control character"),
        ("a: " + "[" * 10_000, "20 levels"),
        ("a: &a [*a]", "20 levels"),
        (DOUBLING, "20000 values"),
        ("#" * 300_000, "limit of 256 KiB"),
    ],
    ids=lambda item: item[:20],
)
def test_mistakes_name_the_file_and_the_cause(tmp_path, text, cause):
    with pytest.raises(IrlError, match=f"file.yaml.*{cause}"):
        read(tmp_path, text)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(IrlError, match="cannot be read"):
        read_yaml(tmp_path)


PIECES = [
    *"ab1:-[]{},\n\t\"'#|>?!%\\ ",
    ": ",
    "&a ",
    "*a",
    "<<: ",
    "!!python/object ",
    "\\U99999999",
]


@settings(max_examples=400)
@given(st.one_of(st.binary(max_size=30), st.lists(st.sampled_from(PIECES)).map("".join)))
def test_any_file_gives_a_map_or_a_message(tmp_path_factory, content):
    try:
        result = read(tmp_path_factory.getbasetemp(), content)
    except IrlError as error:
        result = str(error)
    assert isinstance(result, dict) or "file.yaml" in result
