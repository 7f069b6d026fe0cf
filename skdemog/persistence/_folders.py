"""Where a store is written, and how it takes its place only once it is complete."""

import glob
import os
from pathlib import Path

from skdemog.persistence._manifest import OWN, RUN, foreign, remove

_UNFINISHED, _REPLACED = ".unfinished-", ".replaced-"


def run_of(folder: Path) -> str | None:
    """The name of the run that wrote a store, or None if the folder is no store."""
    try:
        return (folder / RUN).read_text("ascii", "replace")
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def unfinished(target: Path, run: str) -> Path:
    """The folder that a run writes to."""
    return target.with_name(f"{target.name}{_UNFINISHED}{run}")


def left_over(target: Path) -> list[Path]:
    """The folders of the runs to `target` that have not finished."""
    beside = target.parent.glob(f"{glob.escape(target.name)}{_UNFINISHED}*")
    return [folder for folder in beside if folder == unfinished(target, str(run_of(folder)))]


def check_target(path: str | os.PathLike[str]) -> Path:
    """The folder that `path` stands for, if it is free, empty, or a store and nothing else."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"store={path!r} must name a folder, as in store='forecast.zarr'.")
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.exists() and run_of(target) is None and (target.is_file() or any(target.iterdir())):
        raise FileExistsError(
            f"Cannot write a store to {path}: it exists and is not a skdemog store, so it is left "
            "as it is. Name a new folder, as in store='forecast.zarr'."
        )
    if name := foreign(target):
        raise FileExistsError(
            f"Cannot replace the store {path}: it also holds {name}, which would be lost. Move "
            "that out, or name a new folder."
        )
    return target


def check_complete(folder: Path) -> str:
    """The run of a finished store."""
    run = run_of(folder)
    if left_over(folder) if run is None else folder.name.endswith(_UNFINISHED + run):
        raise ValueError(
            f"{folder} is incomplete: the forecast that writes it was interrupted, or is still "
            "running. Run forecast(until, store=...) again."
        )
    if run is None:
        raise ValueError(
            f"{folder} is a folder, but not a skdemog store. Pass one written by "
            "forecast(until, store=...), or a file written by skdemog.save."
        )
    return run


def start(target: Path, run: str) -> None:
    """Make the folder of a new run, in place of those of earlier ones."""
    for folder in left_over(target):
        remove(folder)
    (unfinished(target, run) / OWN).mkdir(parents=True)
    (unfinished(target, run) / RUN).write_text(run, "ascii")


def publish(target: Path, run: str) -> None:
    """Rename a run's folder to `target`. An earlier store is removed only after that."""
    try:
        check_target(target)
    except FileExistsError as error:  # something was put there during the run
        kept = unfinished(target, run).rename(target.with_name(f"{target.name}.new-{run}"))
        raise FileExistsError(f"{error} The finished forecast is in {kept}.") from None
    earlier = target.with_name(f"{target.name}{_REPLACED}{run}")
    try:
        if target.exists():
            target.rename(earlier)
        unfinished(target, run).rename(target)
    finally:
        if earlier.exists() and not target.exists():
            earlier.rename(target)
    # This also finds what a run left that was killed at this point.
    for folder in target.parent.glob(glob.escape(target.name + _REPLACED) + "[0-9a-f]" * len(run)):
        remove(folder)
