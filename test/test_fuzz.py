"""A few spoilt files for each reader. `python -m benchmarks.fuzz` tries thousands."""

import pytest
from support.fuzz import READERS

NEEDS = {
    "bags": ("rosbags", "mcap"),
    **dict.fromkeys(("models", "model_keys", "urdfs"), ("pinocchio",)),
    **dict.fromkeys(("parquet", "lerobot"), ("pyarrow",)),
    "matlab_7_3": ("h5py",),
    "excel": ("openpyxl",),
    "ulog": ("pyulog",),
}
MOST_USED = ("tables", "bags", "models", "urdfs", "checkpoints")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("reader", READERS)
def test_a_spoilt_file_is_read_or_refused_with_a_message(tmp_path, reader):
    for library in NEEDS.get(reader, ()):
        pytest.importorskip(library)
    case = READERS[reader](tmp_path)
    assert {case(seed) for seed in range(90 if reader in MOST_USED else 40)} == {True, False}
