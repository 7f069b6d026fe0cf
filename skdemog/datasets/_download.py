"""Download pinned files once, check their hashes, and read R's data files."""

import functools
import os
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
import platformdirs

from skdemog._files import replacing

_ORIGIN = "https://raw.githubusercontent.com"
_TIMEOUT = 30.0  # seconds of silence from the server
_PAUSES = (1.0, 4.0)  # seconds before each further attempt


@dataclass(frozen=True)
class Source:
    """Files in one folder of one commit of a public repository, with their SHA-256 hashes."""

    folder: str
    hashes: dict[str, str]

    def fetch(self, name: str) -> Path:
        """The path of an intact copy of a file, downloaded only if the cache has none."""
        home = os.environ.get("SKDEMOG_DATA") or platformdirs.user_cache_path("skdemog") / "data"
        path = Path(home).expanduser() / self.folder / name
        origin = os.environ.get("SKDEMOG_DATA_URL") or _ORIGIN
        url = f"{origin.rstrip('/')}/{quote(f'{self.folder}/{name}')}"
        try:
            return _retrieve(url, self.hashes[name], path)
        except (OSError, ValueError) as error:
            state = "is damaged or unreadable" if os.path.isfile(path) else "is not there"
            raise OSError(
                f"{path} {state}, and downloading {url} failed: {error}\nPut the file there "
                "yourself, or set SKDEMOG_DATA to a folder that has it or can be written to."
            ) from error

    def read_r(self, name: str) -> dict[str, Any]:
        """The objects of an R data file. They are shared between calls: do not change them."""
        return _read_r(self.fetch(name))


def _retrieve(url: str, digest: str, path: Path) -> Path:
    """Try again after a failure that may pass: of the connection, the server or the content."""
    import pooch

    path, pauses = path.resolve(), list(_PAUSES)
    if path.is_file() and pooch.file_hash(path) == digest:
        return path
    pooch.get_logger().info("Downloading %s to %s.", url, path)
    path.parent.mkdir(parents=True, exist_ok=True)
    while True:
        try:
            with replacing(path) as stream:  # pooch's own temporary file is private to one user
                pooch.HTTPDownloader(timeout=_TIMEOUT)(url, stream, None)
                stream.flush()
                if (found := pooch.file_hash(stream.name)) != digest:
                    raise ValueError(f"its SHA256 hash is {found}, and should be {digest}.")
            return path
        except (OSError, ValueError) as error:
            status = getattr(getattr(error, "response", None), "status_code", 500)
            refused = status < 500 and status not in (408, 429)
            if refused or isinstance(error, PermissionError) or not pauses:
                raise
            time.sleep(pauses.pop(0))


@functools.cache
def _read_r(path: Path) -> dict[str, Any]:
    import rdata

    with warnings.catch_warnings():  # tibbles and simple features are read as plain data frames
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        return dict(rdata.read_rda(path, default_encoding="utf-8"))


def select(table: pd.DataFrame, **columns: str) -> pd.DataFrame:
    """Some columns of an R table under our names: ``select(table, period="Year")``."""
    return pd.DataFrame({ours: table[theirs].to_numpy() for ours, theirs in columns.items()})
