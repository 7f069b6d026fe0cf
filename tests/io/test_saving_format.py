import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest

from skdemog.baselines import FrozenRates
from skdemog.persistence import _classes, load, save


@pytest.fixture(scope="module")
def model():
    frame = pd.DataFrame({"period": [2021, 2022, 2023], "tfr": [1.6, 1.5, 1.3]})
    return FrozenRates(n_draws=20, random_state=0).fit(frame)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.skdemog"


def edit(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["skdemog.json"])
    change(manifest)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"skdemog.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)


def test_the_file_is_json_and_arrays_under_public_names(model, path):
    save(model, path)
    with zipfile.ZipFile(path) as archive:
        text = archive.read("skdemog.json").decode()
    content = json.loads(text)["content"]
    assert content["class"] == "skdemog.baselines.FrozenRates"
    assert "._" not in text
    node = content["attributes"]["frozen_"]
    with np.load(path) as arrays:
        np.testing.assert_array_equal(arrays[node["file"]].transpose(node["axes"]), model.frozen_)


def test_an_argument_newer_than_the_file_takes_its_default(path):
    save(FrozenRates(window=3, n_draws=5), path)
    edit(path, lambda manifest: manifest["content"]["arguments"].pop("window"))
    assert load(path).get_params() == FrozenRates(n_draws=5).get_params()


@pytest.mark.parametrize("name", ["skdemog.elsewhere.FrozenRates", "skdemog.baselines.Old"])
def test_a_moved_or_renamed_class_is_found(name, path, monkeypatch):
    renamed = "skdemog.baselines.Old", "skdemog.baselines.FrozenRates"
    monkeypatch.setitem(_classes.RENAMED, *renamed)
    save(FrozenRates(), path)
    edit(path, lambda manifest: manifest["content"].update({"class": name}))
    assert type(load(path)) is FrozenRates


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(format_version=2), "newer format version 2.*Upgrade"),
        (lambda m: m["content"]["arguments"].update(new=1), "argument 'new'.*Upgrade"),
        (lambda m: m["content"].update({"class": "collections.Counter"}), "class 'collections"),
        (lambda m: m["content"].update({"class": "skdemog.frames.combine"}), "class 'skdemog"),
        (lambda m: m["content"].update({"class": "other.FrozenRates"}), "class 'other"),
        (lambda m: m["content"].update(type="table"), "holds a 'table'"),
        (lambda m: m.pop("content"), "damaged"),
    ],
)
def test_what_this_release_does_not_know_is_refused(change, message, path):
    save(FrozenRates(), path)
    edit(path, change)
    with pytest.raises(ValueError, match=message):
        load(path)


def test_an_array_that_needs_pickle_is_refused(path, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([None]))
    save(np.zeros(1), path)
    edit(path, lambda manifest: manifest["content"].update(file="objects.npy"))
    with zipfile.ZipFile(path, "a") as archive:
        archive.write(tmp_path / "objects.npy", "objects.npy")
    with pytest.raises(ValueError, match="allow_pickle=False"):
        load(path)


def test_a_file_cut_anywhere_is_called_truncated(model, path):
    save(model, path)
    content = path.read_bytes()
    for size in range(len(content)):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match="truncated"):
            load(path)


def test_a_changed_byte_in_the_draws_is_noticed(path):
    save(np.zeros(2**18), path)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        load(path)


def test_foreign_files_are_named_as_such(path):
    for content, hint in [(b"region,period\n", "read_table"), (pickle.dumps([1]), "a pickle")]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=f"not a skdemog file.*{hint}"):
            load(path)
    with path.open("wb") as file:
        np.savez(file, a=[1])
    with pytest.raises(ValueError, match="not a skdemog file"):
        load(path)


def test_an_interrupted_save_leaves_the_old_file_and_nothing_else(model, path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    save(FrozenRates(window=4), path)
    monkeypatch.setattr(np.lib.format, "write_array", interrupt)
    with pytest.raises(KeyboardInterrupt):
        save(model, path)
    assert load(path).window == 4
    assert list(path.parent.iterdir()) == [path]


def test_saving_again_keeps_permissions_and_gives_the_same_bytes(model, path):
    save(model, path)
    first = path.read_bytes()
    path.chmod(0o600)
    mode = path.stat().st_mode
    save(model, path)
    assert (path.read_bytes(), path.stat().st_mode) == (first, mode)
