"""Serving, editing and comparing snapshots."""

import json
import threading
import zipfile
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pooch
from support import series

import enso_recon as er
from enso_recon.pipeline.receipts import software
from enso_recon.pipeline.snapshots import snapshot_plan
from enso_recon.series.joining import bundle


class _Files(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    """The URL of a plain web server for the folder, on the loopback address."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Files, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def write_snapshot(folder):
    """A small snapshot in format version 1, with its outlooks in a zip as earlier releases had."""
    er.save(bundle({"nino3": series(np.sin(np.arange(48)))}), folder / "series.nc")
    with zipfile.ZipFile(folder / "outlooks.zip", "w") as archive:
        archive.writestr(zipfile.ZipInfo("nino34_1983-01.nc"), (folder / "series.nc").read_bytes())
    description = {
        "format_version": 1,
        "observations": "own",
        "as_of": "2026-12-23",
        "software": software(),
        "settings": {"simulation": {"seed": 7}},
        "credits": [],
        "downloads": [],
    }
    (folder / "snapshot.json").write_text(json.dumps(description, indent=2))
    reseal(folder)
    return folder


def restore(location, **changes):
    return snapshot_plan({"snapshot": str(location), "retries": 0} | changes, is_restored=False)


def reseal(folder, **changes):
    """Change the description, and make the sizes and the registry fit, as a forger would."""
    (folder / "registry.txt").unlink(missing_ok=True)
    description = json.loads((folder / "snapshot.json").read_text())
    files = {f.name: f.stat().st_size for f in folder.iterdir() if f.name != "snapshot.json"}
    (folder / "snapshot.json").write_text(json.dumps(description | {"files": files} | changes))
    pooch.make_registry(folder, folder / "registry.txt")


def assert_same_results(frozen, restored):
    """Byte for byte, but for the report, which names its snapshot."""
    first, second = (
        {path.relative_to(folder): path for path in folder.rglob("*.*")}
        for folder in (frozen, restored)
    )
    assert first.keys() == second.keys() != set()
    differing = [
        str(name) for name in first if first[name].read_bytes() != second[name].read_bytes()
    ]
    assert differing == ["report.html"]
