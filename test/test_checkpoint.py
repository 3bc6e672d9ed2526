import json
import os
import pickle
import random
import resource
from pathlib import Path

import numpy as np
import pytest

from irl_ros.checkpoint import Checkpoint
from irl_ros.errors import IrlError
from irl_ros.learning.run.observer import Observer
from irl_ros.learning.settings import Settings
from irl_ros.model import load_model
from irl_ros.simulation import Simulator, load_plant

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def plant():
    return load_plant("oscillator")


def taught(plant, method="default"):
    observer = Observer(plant.model, Settings(method=method))
    observer.add_many(*Simulator(plant).run(4))
    observer.flush()
    return observer


@pytest.fixture(scope="module")
def content(plant, tmp_path_factory):
    path = tmp_path_factory.mktemp("checkpoint") / "state.npz"
    Checkpoint(path, taught(plant)).save()
    return path.read_bytes()


@pytest.fixture
def path(tmp_path, content):
    path = tmp_path / "state.npz"
    path.write_bytes(content)
    return path


def assert_refused(path, observer, cause):
    before = path.read_bytes()
    checkpoint = Checkpoint(path, observer)
    with pytest.raises(IrlError, match=cause) as refusal:
        checkpoint.resume()
    assert str(path) in str(refusal.value)
    assert observer.estimate.status == "waiting"
    with pytest.raises(IrlError, match="left as it is"):
        checkpoint.save()
    assert path.read_bytes() == before


@pytest.mark.parametrize("method", ["default", "paper"])
def test_what_was_learned_comes_back(plant, tmp_path, method):
    path, first = tmp_path / "state", taught(plant, method)
    checkpoint = Checkpoint(path, first)
    assert not checkpoint.resume()
    checkpoint.save_in_background()
    checkpoint.close()
    second = Observer(plant.model, Settings(method=method))
    assert Checkpoint(path, second).resume()
    assert second.estimate.estimates == pytest.approx(first.estimate.estimates, nan_ok=True)
    assert second.estimate.used == first.estimate.used
    assert list(tmp_path.iterdir()) == [path]


def test_another_model_or_method_is_refused(plant, path):
    assert_refused(path, Observer(load_model("vanderpol")), "another model")
    assert_refused(path, Observer(plant.model, Settings(method="paper")), "method 'default'")


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda c: c[: len(c) // 2], lambda _: b"notes\n", lambda _: pickle.dumps({})],
    ids=["empty", "cut short", "text", "pickle"],
)
def test_a_damaged_file_is_refused(plant, path, content, damage):
    path.write_bytes(damage(content))
    assert_refused(path, Observer(plant.model), "damaged")


def test_a_flipped_bit_is_refused_or_harmless(plant, path, content):
    intact, choose, refused = Observer(plant.model), random.Random(0), 0
    Checkpoint(path, intact).resume()
    for _ in range(40):
        damaged = bytearray(content)
        damaged[choose.randrange(len(content))] ^= 1 << choose.randrange(8)
        path.write_bytes(damaged)
        observer = Observer(plant.model)
        try:
            Checkpoint(path, observer).resume()
        except IrlError:
            refused += 1
        else:  # it hit a date or the like
            np.testing.assert_equal(observer.snapshot(), intact.snapshot())
    assert refused > 20


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda arrays: arrays | {"format": np.array(99)}, "format 99"),
        (lambda arrays: arrays | {"extra": np.array([{}], dtype=object)}, "damaged"),
        (lambda _: {"x": np.zeros(3)}, "not a checkpoint"),
        (lambda arrays: {k: v for k, v in arrays.items() if "." not in k}, "left as it is"),
    ],
    ids=["newer format", "pickled array", "other archive", "no state"],
)
def test_an_archive_that_does_not_fit_is_refused(plant, path, change, cause):
    with np.load(path) as arrays:
        changed = change(dict(arrays))
    np.savez(path, **changed)
    assert_refused(path, Observer(plant.model), cause)


def test_what_is_no_regular_file_is_refused(plant, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe"):
        with pytest.raises(IrlError, match="not a regular file"):
            Checkpoint(path, Observer(plant.model)).resume()


def test_a_file_that_something_else_has_written_since_is_kept(plant, path):
    checkpoint = Checkpoint(path, Observer(plant.model))
    checkpoint.resume()
    checkpoint.save()
    path.write_text("someone's notes")
    with pytest.raises(IrlError, match="something else has written"):
        checkpoint.save()
    assert path.read_text() == "someone's notes"


def test_a_write_that_fails_halfway_leaves_the_old_file(plant, path, content):
    checkpoint = Checkpoint(path, Observer(plant.model))
    checkpoint.resume()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(content) // 2, limits[1]))
    try:
        with pytest.raises(IrlError, match="was not saved"):
            checkpoint.save()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == content
    assert list(path.parent.iterdir()) == [path]


def test_what_a_crash_left_half_written_is_cleared_away(plant, path):
    path.with_name(f".{path.name}.123.partial").write_bytes(b"half")
    assert Checkpoint(path, Observer(plant.model)).resume()
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_stored_checkpoint_of_format_1_opens_whole(plant, method):
    """The fixtures hold 30 s of the paper's problem. They must never be made anew."""
    observer = Observer(plant.model, Settings(method=method))
    assert Checkpoint(FIXTURES / f"format1_oscillator_{method}.npz", observer).resume()
    estimate = observer.estimate
    assert (estimate.status, estimate.used) == ("converged", 6000)
    assert estimate.estimates == pytest.approx(plant.truth, abs=0.005)


def test_the_fingerprints_in_stored_checkpoints_still_match():
    stored = json.loads((FIXTURES / "format1_fingerprints.json").read_text())
    assert {name: load_model(name).fingerprint for name in stored} == stored


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_checkpoint_of_format_1_goes_on_learning_and_is_saved_anew(plant, tmp_path, method):
    path = tmp_path / "state.npz"
    path.write_bytes((FIXTURES / f"format1_oscillator_{method}.npz").read_bytes())
    observer, again = (Observer(plant.model, Settings(method=method)) for _ in range(2))
    checkpoint = Checkpoint(path, observer)
    checkpoint.resume()
    with np.load(path) as old:
        for name in filter(lambda name: name.endswith(("stack", "factor")), old):
            key = name.removeprefix("state.").replace("summary_", "information.")
            kept = observer.snapshot()[key]
            marked = name.startswith("state.default") and name.endswith("stack")
            assert np.array_equal(np.delete(kept, 2, axis=1) if marked else kept, old[name])
    observer.add_many(*Simulator(plant).run(4))
    assert (observer.flush().status, observer.estimate.changes) == ("converged", ())
    assert observer.estimate.used == pytest.approx(6800, abs=5)
    checkpoint.save()
    Checkpoint(path, again).resume()
    assert again.estimate.estimates == pytest.approx(plant.truth, abs=0.005)


STORED = {
    (path.parent, name): then
    for path in sorted(FIXTURES.glob("format*/expected*.json"))
    for name, then in json.loads(path.read_text()).items()
}


@pytest.mark.parametrize(("folder", "name"), STORED, ids=lambda part: Path(part).name)
def test_a_stored_checkpoint_opens_whole(folder, name):
    """The fixtures must never be made anew."""
    then = STORED[folder, name]
    source = folder / then["model"] if then["model"].endswith(".yaml") else then["model"]
    observer = Observer(load_model(source), Settings(method=then["method"]))
    assert Checkpoint(folder / f"{name}.npz", observer).resume()
    now = observer.estimate
    assert (now.status, now.used, now.agent) == (then["status"], then["used"], then["agent"])
    assert [finding.cause for finding in now.findings] == then["causes"]
    assert now.estimates == pytest.approx(then["estimates"], rel=0.005, abs=1e-4)
    assert now.advice.endswith(then.get("advice ends", ""))
