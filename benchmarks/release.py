"""The workflow beside that of the first release, which git gives, in the same run."""

import datetime
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.measure import duration, process, table, verdict

FIRST_RELEASE, TARGET = "4fa2688", 0.6
ROOT = Path(__file__).parents[1]


def timed(code: Path, *arguments: object) -> float:
    """Seconds of one command of the release in `code`."""
    env = {"PYTHONPATH": str(code), "no_proxy": "127.0.0.1"}
    return process(sys.executable, "-P", "-m", "enso_recon", *arguments, env=env)[0]


def sample(code: Path, folder: Path) -> float:
    """The better of two runs from nothing, so that compiling does not count."""
    return min(timed(code, "run", "--directory", folder / name) for name in "ab")


def gained_month(code: Path, folder: Path) -> float:
    """`noaa` from 1982, against the tests' stand-in on the loopback address."""
    sys.path.append(str(ROOT / "tests"))
    this_month = np.datetime64(datetime.datetime.now(datetime.UTC).date(), "M")
    folder.mkdir()
    (folder / "quick.yaml").write_text("download: {pause: 0}")
    with import_module("stand_in").StandIn() as server:
        options = ["--observations", "noaa", "--mirror", server.url, "--directory", folder]
        server.first_day = np.datetime64("1981-09-01")
        for month in (this_month - 1, this_month):
            server.last_day = month.astype("datetime64[D]") - 1
            seconds = timed(code, "refresh", *options, "--configfile", folder / "quick.yaml")
    return seconds


def rows(folder: Path) -> Iterator[Sequence[str]]:
    git = ["git", "-C", str(ROOT), "archive", FIRST_RELEASE]
    archive = subprocess.run(git, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    for label, work in (
        ("The sample workflow", sample),
        ("A refresh that gains a month", gained_month),
    ):
        old, new = (
            work(code, folder / f"{work.__name__}{n}") for n, code in enumerate((folder, ROOT))
        )
        cells = (duration(new), duration(old), f"{new / old:.2f}", str(TARGET))
        yield label, *cells, verdict(new / old <= TARGET)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(("Work", "Now", FIRST_RELEASE, "Ratio", "Target", ""), rows(Path(folder)))
