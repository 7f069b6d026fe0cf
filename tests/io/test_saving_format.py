import json
import pickle
import runpy
import shutil
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skdemog import __version__
from skdemog.baselines import FrozenRates
from skdemog.datasets import make_population
from skdemog.persistence import _classes, _migrations, load, save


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


def test_a_moved_class_is_found(path):
    save(FrozenRates(), path)
    edit(path, lambda manifest: manifest["content"].update({"class": "skdemog.old.FrozenRates"}))
    assert type(load(path)) is FrozenRates


def test_every_class_stores_what_is_declared():
    script = runpy.run_path(str(Path(__file__).with_name("declare_fields.py")))
    drift = script["drift"](_classes.declared(), script["found"]())
    assert drift == [], "run python tests/io/declare_fields.py, and see docs/saving.md"


def test_an_undeclared_attribute_is_not_saved_but_a_users_note_is(path):
    model = FrozenRates()
    model.note = "mine"
    save(model, path)
    assert load(path).note == "mine"
    model.new_ = 1
    with pytest.raises(TypeError, match=r"FrozenRates\.new_.*declare"):
        save(model, path)


def test_after_a_rename_an_old_file_is_refused_at_load_until_it_is_migrated(
    model, path, monkeypatch
):
    def age(manifest):
        manifest.update(format_version=1, skdemog_version="0.0.1")
        node = manifest["content"][0]
        node["attributes"].update(held_=node["attributes"].pop("frozen_"), idle_=0)
        node["class"] = name

    name = "skdemog.baselines.FrozenRates"
    save([model], path)
    edit(path, age)
    with pytest.raises(ValueError, match=r"attribute 'held_'.*Earlier files must open"):
        load(path)

    step = _migrations.changed("skdemog.baselines.Old", to=name, held_="frozen_", idle_=None)
    monkeypatch.setitem(_migrations.MIGRATIONS, 1, [step])
    edit(path, lambda manifest: manifest["content"][0].update({"class": "skdemog.baselines.Old"}))
    (loaded,) = load(path)
    assert vars(loaded).keys() == vars(model).keys()
    assert loaded.forecast(2026).draws.equals(model.forecast(2026).draws)


@pytest.mark.parametrize(
    ("release", "remedy"), [(__version__, "fit and save it again"), ("0.1.0", "Earlier files")]
)
@pytest.mark.parametrize("name", ["frozen_", "grid_", "seed_"])
def test_a_model_that_lacks_an_attribute_is_refused_at_load(model, path, name, release, remedy):
    save(model, path)
    edit(path, lambda manifest: manifest["content"]["attributes"].pop(name))
    edit(path, lambda manifest: manifest.update(skdemog_version=release))
    with pytest.raises(ValueError, match=f"FrozenRates lacks the attribute '{name}'.*{remedy}"):
        load(path)


def test_a_search_of_format_1_keeps_its_default_scorer(path):
    def unscored(manifest):
        assert manifest["format_version"] == 1
        search = dict(manifest["content"]["items"])["object"]
        estimator = search["arguments"]["estimator"]
        search["attributes"]["scorer_"] = {"type": "default_scorer", "estimator": estimator}

    shutil.copy(Path(__file__).with_name("saved") / "PriorSearchCV.skdemog", path)
    edit(path, unscored)
    search = load(path)["object"]
    frame = make_population(n_regions=2, first_period=2010, open_age=60, random_state=0).frame
    later = frame.query("period == 2024").assign(period=2026)
    assert search.score(later) == search.best_estimator_.score(later)


def test_a_file_that_would_unpack_beyond_the_limit_is_refused(path):
    save(np.zeros(2_000_000, int), path)
    assert path.stat().st_size < 100_000
    with pytest.raises(ValueError, match=r"unpack to 0\.016 GB.*max_memory_gb=1\)"):
        load(path, max_memory_gb=0.01)
    assert load(path, max_memory_gb=0.02).size == 2_000_000


def test_an_array_is_no_larger_than_its_bytes(path):
    save(np.zeros(1), path)
    edit(path, lambda manifest: manifest["content"].update(file="claims.npy"))
    with zipfile.ZipFile(path, "a") as archive, archive.open("claims.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6,)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="shorter than its array"):
        load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(format_version=99), "newer format version 99.*Upgrade"),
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


def write_json(path, content):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        start = '{"format_version": 1, "skdemog_version": "0.1.0", "content": '
        archive.writestr("skdemog.json", start + content + "}")


@pytest.mark.parametrize("depth", [700, 10**6])
def test_deeply_nested_json_is_refused(path, depth):
    write_json(path, "[" * depth + "]" * depth)
    with pytest.raises(ValueError, match="nested too deeply"):
        load(path)


@pytest.mark.parametrize("item", ["[[[[[]]]]]", '{"type":"set","items":[]}', '"ab"'])
def test_the_size_limit_counts_the_objects_that_json_describes(path, item):
    write_json(path, f"[{','.join([item] * 20_000)}]")
    tracemalloc.start()
    try:
        assert len(load(path)) == 20_000
        needed = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        with pytest.raises(ValueError, match="over the limit"):
            load(path, max_memory_gb=needed / 1e9)
        assert tracemalloc.get_traced_memory()[1] < needed / 2
    finally:
        tracemalloc.stop()
