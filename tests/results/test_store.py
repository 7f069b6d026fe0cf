"""A result in a store gives what it gives in memory, and a store is complete or refused."""

import json
import multiprocessing
import pickle
import shutil
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

from skdemog import Forecast, load, plotting, save
from skdemog.persistence import ForecastStore, _shards

dask = pytest.importorskip("dask")
pytest.importorskip("zarr")

BLOCKS = [slice(0, 4), slice(4, 8), slice(8, 12)]
AREAS = {"x": [1005, 1001], "y": [1002], "z": [1003, 1004]}


def held(result):
    return {name: f.draws for name, f in vars(result).items() if isinstance(f, Forecast)}


def start(path, result, block=4):
    empty = {
        name: Forecast(draws.copy(data=np.broadcast_to(0.0, draws.shape)))
        for name, draws in held(result).items()
    }
    return ForecastStore.create(path, replace(result, **empty), block=block)


def arrays(result, draws):
    return {name: np.moveaxis(x.values[draws], -1, 0) for name, x in held(result).items()}


def fill(store, result, blocks=BLOCKS):
    for draws in blocks:
        store.write(draws, arrays(result, draws))
    return store


@pytest.fixture
def path(tmp_path):
    return tmp_path / "forecast.zarr"


@pytest.fixture(scope="module")
def stored(random_result, tmp_path_factory):
    """In several chunks along draws, regions and periods, as a large store is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_shards, "_TILE_CELLS", 120)
        patch.setattr(_shards, "_CHUNK_DRAWS", 8)
        store = start(tmp_path_factory.mktemp("store") / "forecast.zarr", random_result)
        result = fill(store, random_result).finish()
    assert result.population.draws.data.numblocks == (2, 2, 1, 1, 3)
    return result


DERIVED = {
    "migration": lambda r: r.migration,
    "no adjustment": lambda r: replace(r, adjustment=None).adjustment,
    "select": lambda r: r.population.select(region=[1004, 1001], age=slice(5, 20), sex="male"),
    "sum": lambda r: r.deaths.sum(over=["region", "period"]),
    "aggregate": lambda r: r.births.aggregate(AREAS, ages=[15, 30]),
    "many groups": lambda r: r.deaths.aggregate({1001 + i: min(4 - i, 3) for i in range(5)}),
    "arithmetic": lambda r: (r.population - 2 * r.deaths) / r.population.sum(over="region"),
    "pupils": lambda r: r.population.apply_rates(pd.DataFrame({"age": ["5-11"], "rate": [0.9]})),
    "drawn rates": lambda r: r.population.apply_rates(r.mx.select(period=[2025, 2032])),
    "e65": lambda r: r.life_expectancy(65),
    "tfr": lambda r: r.total_fertility(),
    "median age": lambda r: r.median_age(),
    "support": lambda r: r.support_ratio(by_sex=True),
    "dependency": lambda r: r.dependency_ratio(),
    "merged mx": lambda r: r.aggregate(AREAS).mx,
    "merged tfr": lambda r: r.aggregate().total_fertility(),
}


def refuse(*_, **__):
    raise AssertionError("the draws were read")


@pytest.mark.parametrize("derive", DERIVED.values(), ids=DERIVED)
def test_methods_stay_lazy_and_give_the_same_draws(derive, random_result, stored):
    with dask.config.set(scheduler=refuse):
        lazy = derive(stored)
        assert "on disk" in lazy._repr_html_()
    expected = derive(random_result)
    assert (repr(lazy), lazy.draws.attrs) == (repr(expected), expected.draws.attrs)
    xr.testing.assert_allclose(lazy.compute().draws, expected.draws, rtol=1e-10)


def drawn(figure):
    marks = [line.get_xydata() for axes in figure.axes for line in axes.lines]
    for shape in (shape for axes in figure.axes for shape in axes.collections):
        colours = [] if shape.get_array() is None else [shape.get_array()]
        marks += colours or [outline.vertices for outline in shape.get_paths()]
    pyplot.close(figure)
    return pd.DataFrame(np.concatenate([np.ravel(mark) for mark in marks]))


def written(write, read, name):
    write(name)
    return read(name)


def text(name):
    return pd.DataFrame(Path(name).read_text("utf-8").splitlines())


SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
GEOMETRY = {"features": [{"id": 1001 + i, "geometry": SQUARE} for i in range(5)]}
OUTPUTS = {
    "summary": lambda r: r.summary(),
    "cells": lambda r: r.births.summary(0.5),
    "one cell": lambda r: r.deaths.sum(["region", "sex", "age", "period"]).summary(),
    "probability": lambda r: r.population.probability(above=120, below=160),
    "compute": lambda r: r.aggregate().compute().summary(),
    "csv": lambda r: written(r.to_csv, pd.read_csv, "a.csv"),
    "excel": lambda r: written(
        r.aggregate().to_excel, partial(pd.read_excel, engine="openpyxl"), "a.xlsx"
    ),
    "save": lambda r: written(lambda name: save(r, name), load, "a.skdemog").migration.summary(),
    "fan": lambda r: drawn(plotting.plot_fan(r, region=1002)),
    "fan of flows": lambda r: drawn(plotting.plot_fan(r.migration, region=[1001])),
    "pyramid": lambda r: drawn(plotting.plot_pyramid(r, region=1005, period=2030)),
    "rates": lambda r: drawn(plotting.plot_rates(r.mx, region=1001)),
    "map": lambda r: drawn(plotting.plot_map(r, GEOMETRY, names={1001.0: "One"})),
    "report": lambda r: written(lambda name: plotting.write_report(r, name), text, "a.html"),
}


@pytest.mark.parametrize("output", OUTPUTS.values(), ids=OUTPUTS)
def test_tables_plots_and_files_are_the_same(output, random_result, stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.testing.assert_frame_equal(output(stored), output(random_result), rtol=1e-9)


def test_a_store_is_exact_and_xarray_opens_it(random_result, path):
    fill(start(path, random_result), random_result).finish()
    loaded = load(path)
    for name, draws in held(random_result).items():
        xr.testing.assert_identical(getattr(loaded, name).draws.compute(), draws)
    pd.testing.assert_frame_equal(loaded.sources, random_result.sources)
    plain = xr.open_zarr(path, consolidated=False)["mx"].sel(region="1002", mx_age=1, period=2030)
    assert (plain == random_result.mx.select(region=1002, age=1, period=2030).draws).all()
    assert list(path.parent.iterdir()) == [path]


def test_summaries_hold_a_small_part_of_a_store(random_result, path, monkeypatch):
    monkeypatch.setattr(_shards, "_TILE_CELLS", 1000)
    more = {"draw": np.arange(400) % 11, "region": np.arange(200) % 5}
    codes = {"region": list(map(str, range(200)))}
    large = {
        name: Forecast(x.isel(more).assign_coords(codes)) for name, x in held(random_result).items()
    }
    stocks = random_result.history.isel(region=more["region"]).assign_coords(codes)
    large = replace(random_result, **large, history=stocks, jump_off=stocks[..., -1])
    result = fill(start(path, large, 400), large, [slice(None)]).finish()
    for derived in (result.population, result.migration.sum("period"), result.aggregate().mx):
        with dask.config.set(num_workers=1):
            tracemalloc.start()
            derived.summary()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert peak < 0.6 * large.population.draws.nbytes


def test_blocks_come_in_any_order_at_once_and_twice(random_result, path):
    store = pickle.loads(pickle.dumps(start(path, random_result)))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda draws: fill(store, random_result, [draws]), BLOCKS[::-1] * 2))
    result = pickle.loads(pickle.dumps(store.finish()))
    xr.testing.assert_equal(result.deaths.draws, random_result.deaths.draws)


def test_worker_processes_write_and_read(random_result, path):
    distributed = pytest.importorskip("distributed")
    store = start(path, random_result)
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(**options) as client:
        blocks = [arrays(random_result, draws) for draws in BLOCKS]
        client.gather(client.map(store.write, BLOCKS, blocks))
        table = store.finish().aggregate(AREAS).life_expectancy().summary()
    pd.testing.assert_frame_equal(table, random_result.aggregate(AREAS).life_expectancy().summary())


def test_an_interrupted_run_is_refused_and_cleared_by_the_next(random_result, path):
    store = fill(start(path, random_result), random_result, BLOCKS[:2])
    with pytest.raises(ValueError, match=r"draws 8 to 10 of \w+ were never written"):
        store.finish()
    for folder in (path, *path.parent.iterdir()):
        with pytest.raises(ValueError, match="incomplete"):
            load(folder)
    with start(path, random_result), pytest.raises(FileNotFoundError, match="another forecast"):
        fill(store, random_result)
    assert not list(path.parent.iterdir())


def test_an_earlier_store_lasts_until_the_next_is_complete(random_result, path, monkeypatch):
    first = fill(start(path, random_result), random_result).finish()
    doubled = replace(random_result, deaths=2 * random_result.deaths)
    store, rename = fill(start(path, doubled), doubled), Path.rename
    with monkeypatch.context() as patch:
        patch.setattr(
            Path, "rename", lambda a, b: 1 / 0 if "unfinished" in a.name else rename(a, b)
        )
        with pytest.raises(ZeroDivisionError):
            store.finish()
    xr.testing.assert_equal(first.deaths.draws, random_result.deaths.draws)
    xr.testing.assert_equal(store.finish().deaths.draws, doubled.deaths.draws)
    with pytest.raises(ValueError, match="replaced after this result"):
        first.deaths.summary()


def test_other_files_are_never_overwritten(random_result, path):
    fill(start(path, random_result), random_result).finish()
    (path / "notes.txt").write_text("mine")
    for target, message in [
        (path, "also holds notes.txt"),
        (path / "notes.txt", "not a skdemog store"),
        (path.parent, "not a skdemog store"),
    ]:
        with pytest.raises(FileExistsError, match=message):
            start(target, random_result)
    with pytest.raises(ValueError, match="not a skdemog store"):
        load(path.parent)


def test_a_changed_byte_and_a_lost_file_are_noticed(random_result, path):
    result = fill(start(path, random_result), random_result).finish()
    shard = path / "deaths/c/0/1/0/0/0"
    content = bytearray(shard.read_bytes())
    content[len(content) // 2] ^= 1
    shard.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        result.deaths.summary()
    shard.unlink()
    with pytest.raises(ValueError, match="incomplete: its file deaths/c/0/1/0/0/0"):
        load(path)


def test_only_whole_blocks_are_written(random_result, path):
    store = start(path, random_result)
    with pytest.raises(ValueError, match="not one block"):
        fill(store, random_result, [slice(2, 6)])
    with pytest.raises(ValueError, match="needs arrays of the shapes"):
        store.write(BLOCKS[0], arrays(random_result, BLOCKS[2]))


def contents(folder):
    return {file: file.read_bytes() for file in sorted(folder.rglob("*")) if file.is_file()}


def set_manifest(path, change):
    description = json.loads((path / "skdemog/zarr.json").read_text())
    change(description["attributes"])
    (path / "skdemog/zarr.json").write_text(json.dumps(description))


@pytest.fixture(params=["with a manifest", "as release 0.2.0 wrote it"])
def earlier(request, random_result, path):
    """The result of a finished store at `path`."""
    fill(start(path, random_result, 6), random_result, [slice(0, 6), slice(6, 12)]).finish()
    if "0.2.0" in request.param:
        set_manifest(path, dict.clear)
    return load(path)


def test_a_store_with_anything_else_in_it_is_not_replaced(earlier, random_result, path):
    for name in [
        ".git/HEAD",
        ".notes",
        "other.zarr/zarr.json",
        "population/notes.txt",
        "skdemog/notes.txt",
        "deaths/c/0/1/0/0/0.copy",
    ]:
        file = path / name
        is_new_folder = not file.parent.exists()
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
        before = contents(path.parent)
        with pytest.raises(FileExistsError, match=f"also holds {name.split('/')[0]}"):
            start(path, random_result)
        assert contents(path.parent) == before
        assert load(path).deaths.n_draws == 11
        file.unlink()
        if is_new_folder:
            file.parent.rmdir()
    fill(start(path, random_result), random_result).finish()
    assert list(path.parent.iterdir()) == [path]


def test_a_store_of_release_0_2_0_opens_and_can_be_replaced(random_result, path):
    shutil.unpack_archive(Path(__file__).with_name("store-0.2.0.zip"), path)
    result = load(path).compute()
    totals = result.population.sum(["region", "sex", "age"]).draws
    np.testing.assert_allclose(totals, np.full((3, 1), 50_000))
    assert all(np.isfinite(draws).all() for draws in held(result).values())
    fill(start(path, random_result), random_result).finish()
    assert list(path.parent.iterdir()) == [path]


def test_nothing_outside_a_store_is_deleted(random_result, path):
    fill(start(path, random_result), random_result).finish()
    (notes := path.parent / "notes.txt").write_text("mine")
    set_manifest(path, lambda listed: listed["files"].extend(["../notes.txt", str(notes)]))
    fill(start(path, random_result), random_result).finish()
    assert notes.read_text() == "mine"
    (path / "deaths").symlink_to((path / "deaths").rename(path.parent / "elsewhere"))
    with pytest.raises(FileExistsError, match="also holds deaths"):
        start(path, random_result)


def test_a_file_added_during_the_run_costs_neither_forecast(earlier, random_result, path):
    doubled = replace(random_result, deaths=2 * random_result.deaths)
    with fill(start(path, doubled), doubled) as store:
        (path / "notes.txt").write_text("mine")
        with pytest.raises(FileExistsError, match=r"notes\.txt.*finished forecast is in"):
            store.finish()
    (kept,) = set(path.parent.iterdir()) - {path}
    xr.testing.assert_equal(load(kept).deaths.draws, doubled.deaths.draws)
    xr.testing.assert_equal(earlier.deaths.draws, random_result.deaths.draws)


def test_only_their_own_files_are_cleared_of_killed_runs(earlier, random_result, path):
    path.rename(f"{path}.replaced-{'0' * 16}")
    fill(start(path, random_result), random_result, BLOCKS[:1])
    (killed,) = path.parent.glob("*unfinished*")
    (killed / f"mx/c/0/0/0/0/0.{'a' * 32}.partial").write_text("half a block")
    (killed / "mx/notes.txt").write_text("mine")
    fill(start(path, random_result), random_result).finish()
    assert set(path.parent.iterdir()) == {path, killed}
    assert set(killed.rglob("*")) == {killed / "mx", killed / "mx/notes.txt"}


@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(b"")])
def test_every_lost_or_empty_file_is_noticed_at_load(random_result, path, damage):
    fill(start(path, random_result), random_result).finish()
    for file, content in contents(path).items():
        damage(file)
        with pytest.raises(ValueError, match=r"forecast\.zarr"):
            load(path)
        file.write_bytes(content)


def test_lost_draws_are_never_read_as_missing_values(earlier, random_result, path):
    shard = path / "deaths/c/0/1/0/0/0"
    content = shard.read_bytes()
    for damaged in (b"", content[:3], content[:-100], bytes(len(content)), None):
        shard.unlink() if damaged is None else shard.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"forecast\.zarr is damaged"):
            earlier.deaths.summary()
        with pytest.raises(ValueError, match=r"forecast\.zarr is (damaged|incomplete)"):
            load(path).deaths.select(region=1001).summary()
    mended = fill(start(path, random_result), random_result).finish()
    xr.testing.assert_equal(mended.deaths.draws, random_result.deaths.draws)


@pytest.mark.parametrize("name", ["skdemog/zarr.json", "deaths/zarr.json"])
@pytest.mark.parametrize("text", ["[" * 10**6, "[]", '{"attri'], ids=["nested", "list", "cut"])
def test_a_damaged_description_is_refused_and_can_be_replaced(random_result, path, name, text):
    fill(start(path, random_result), random_result).finish()
    (path / name).write_text(text)
    with pytest.raises(ValueError, match=r"forecast\.zarr.* is damaged"):
        load(path)
    assert fill(start(path, random_result), random_result).finish().deaths.n_draws == 11


def summarise_and_save(result, file, answers):
    save(result.deaths, file)
    answers.put(result.deaths.sum(["sex", "age"]).summary())


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_forked_worker_reads_a_store_that_its_parent_has_read(stored, tmp_path):
    context = multiprocessing.get_context("fork")
    arguments = stored, tmp_path / "deaths.skdemog", (answers := context.Queue())
    summarise_and_save(*arguments)
    expected = answers.get()
    context.Process(target=summarise_and_save, args=arguments, daemon=True).start()
    pd.testing.assert_frame_equal(answers.get(timeout=60), expected)
