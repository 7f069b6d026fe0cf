"""Downloads, from a server on the loopback interface."""

import csv
import functools
import hashlib
import os
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

import pytest

from skdemog.datasets import _download, _sources, fetch_mortality_shocks
from skdemog.datasets._download import Source

FOLDER, NAME, CONTENT = "owner/repo/abc123/Data", "deaths (final).txt", b"1 2 3"
SOURCE = Source(FOLDER, {NAME: hashlib.sha256(CONTENT).hexdigest()})


@pytest.fixture
def site(tmp_path, monkeypatch):
    requests, troubles, over = [], [], threading.Event()

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            if not troubles:
                super().do_GET()
            elif troubles.pop(0) == "busy":
                self.send_error(503)
            else:
                over.wait()

        def log_message(self, *args):
            pass

    root = tmp_path / "site"
    (root / FOLDER).mkdir(parents=True)
    (root / FOLDER / NAME).write_bytes(CONTENT)
    server = ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=root))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("SKDEMOG_DATA_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("SKDEMOG_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(_download, "_PAUSES", (0, 0))
    cached = tmp_path / "cache" / FOLDER / NAME
    yield SimpleNamespace(root=root, cached=cached, requests=requests, troubles=troubles)
    over.set()
    server.shutdown()
    server.server_close()


def test_a_file_is_downloaded_once(site):
    assert SOURCE.fetch(NAME) == SOURCE.fetch(NAME) == site.cached.resolve()
    assert site.cached.read_bytes() == CONTENT
    assert len(site.requests) == 1


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o002, 0o664)])
def test_a_download_has_the_permissions_of_any_new_file(site, umask, mode):
    before = os.umask(umask)
    try:
        assert SOURCE.fetch(NAME).stat().st_mode & 0o777 == mode
    finally:
        os.umask(before)


def test_a_damaged_copy_is_replaced(site):
    SOURCE.fetch(NAME).write_bytes(b"1 2")
    assert SOURCE.fetch(NAME).read_bytes() == CONTENT


def test_a_changed_upstream_file_is_not_kept(site):
    (site.root / FOLDER / NAME).write_bytes(b"4 5 6")
    with pytest.raises(OSError, match="SHA256"):
        SOURCE.fetch(NAME)
    assert not list(site.cached.parent.iterdir())


def test_a_failed_download_says_where_to_put_the_file(site):
    (site.root / FOLDER / NAME).unlink()
    with pytest.raises(OSError, match=r"(?s)final\).txt is not there.*404.*SKDEMOG_DATA"):
        SOURCE.fetch(NAME)
    assert len(site.requests) == 1


def test_a_busy_server_is_asked_again(site):
    site.troubles += ["busy", "busy"]
    assert SOURCE.fetch(NAME).read_bytes() == CONTENT


def test_a_silent_server_is_given_up(site, monkeypatch):
    monkeypatch.setattr(_download, "_TIMEOUT", 0.05)
    site.troubles += ["silent"] * 3
    with pytest.raises(OSError, match=r"timed out.*timeout=0\.05"):
        SOURCE.fetch(NAME)


def test_a_data_set_from_an_empty_cache(site, reference_data):
    (site.root / "goesj").symlink_to(reference_data / "raw" / "goesj")
    assert len(fetch_mortality_shocks().frame) == 990
    assert len(site.requests) == 2


def test_the_pins_are_those_of_the_manifest(reference_data):
    with open(reference_data / "raw" / "MANIFEST.csv") as file:
        pinned = {unquote(r["url"]).split("/", 3)[3]: r["sha256"] for r in csv.DictReader(file)}
    sources = [source for source in vars(_sources).values() if isinstance(source, Source)]
    ours = {f"{s.folder}/{name}": digest for s in sources for name, digest in s.hashes.items()}
    assert len(ours) == 24
    assert ours.items() <= pinned.items()
