import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from irl_ros.model.yaml_file import read_document
from irl_ros.recognition.draft import comment, entry

NAMES = st.text(st.sampled_from("a1 #:'\"\\\n\r\t,[]{}*&!-.~\x85\xa0\u200b\u2028θ\0"), min_size=1)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("draft") / "model.yaml"


@given(NAMES | st.sampled_from(["null", "No", "1e3", "~"]))
def test_any_name_comes_back_as_it_went_in(file, name):
    keys = {"one": name, "many": [name, "b"], "map": {name: name}}
    lines = [line for key, value in keys.items() for line in [*comment(name), *entry(key, value)]]
    file.write_text(text := "\n".join(lines), "utf-8")
    assert yaml.safe_load(text) == keys
    assert read_document(file).node.value[0][1].value == name
