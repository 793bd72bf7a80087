"""The workflow beside that of the last release, which git gives, in the same run."""

import datetime
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.measure import duration, process, table, verdict

RELEASE = "48aa9b5"
ROUNDS = 5
ROOT = Path(__file__).parents[1]


def timed(code: Path, *arguments: object) -> float:
    """Seconds of one command of the release in `code`."""
    env = {"PYTHONPATH": str(code), "no_proxy": "127.0.0.1"}
    return process(sys.executable, "-P", "-m", "enso_recon", *arguments, env=env)[0]


def best_in_turn(
    codes: Sequence[Path], work: Callable[[Path, Path], float], rounds: int = ROUNDS
) -> list[float]:
    """Each release's best time in a new folder. They take turns, since machines change pace."""
    times = []
    for code in list(codes) * rounds:
        with tempfile.TemporaryDirectory() as folder:
            times.append(work(code, Path(folder)))
    return np.reshape(times, (rounds, -1)).min(axis=0).tolist()


def fresh_clone(codes: Sequence[Path], _: Path) -> list[float]:
    """`make run`, with nothing installed or compiled, and with pip's and uv's caches empty."""

    def make_run(code: Path, folder: Path) -> float:
        clone = folder / "clone"
        if code == ROOT:
            subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        else:
            unpack_release(clone)
        caches = ("XDG_CACHE_HOME", "PIP_CACHE_DIR", "UV_CACHE_DIR")
        env = {name: str(folder / name) for name in caches}
        python = f"PYTHON={os.path.realpath(sys.executable)}"
        # An outer make would hand down its own ARGS.
        return process("make", "--directory", clone, "run", python, "ARGS=", env=env)[0]

    return best_in_turn(codes, make_run, rounds=1)


def sample(codes: Sequence[Path], _: Path) -> list[float]:
    """From nothing, but for the compiled code."""
    return best_in_turn(codes, lambda code, folder: timed(code, "run", "--directory", folder))


def gained_month(codes: Sequence[Path], scratch: Path) -> list[float]:
    """`noaa` from 1982, against the tests' stand-in on the loopback address."""
    sys.path.append(str(ROOT / "tests"))
    this_month = np.datetime64(datetime.datetime.now(datetime.UTC).date(), "M")
    (scratch / "quick.yaml").write_text("download: {pause: 0}")
    earlier = {code: scratch / f"earlier{n}" for n, code in enumerate(codes)}
    with import_module("stand_in").StandIn() as server:
        command = ["refresh", "--observations", "noaa", "--mirror", server.url]
        command += ["--configfile", scratch / "quick.yaml", "--directory"]
        server.first_day = np.datetime64("1981-09-01")
        server.last_day = (this_month - 1).astype("datetime64[D]") - 1
        for code in codes:
            timed(code, *command, earlier[code])
        server.last_day = this_month.astype("datetime64[D]") - 1

        def refresh(code: Path, folder: Path) -> float:
            shutil.copytree(earlier[code], folder, dirs_exist_ok=True)
            return timed(code, *command, folder)

        return best_in_turn(codes, refresh)


def unpack_release(folder: Path) -> None:
    git = ["git", "-C", str(ROOT), "archive", RELEASE]
    archive = subprocess.run(git, capture_output=True, check=True).stdout
    folder.mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def rows(folder: Path) -> Iterator[Sequence[str]]:
    unpack_release(folder)
    for label, work, target in (
        ("From a fresh clone to the report", fresh_clone, None),
        ("The sample workflow, already installed", sample, 1.0),
        ("A refresh that gains a month", gained_month, None),
    ):
        old, new = work((folder, ROOT), folder)
        judged = (str(target), verdict(new / old <= target)) if target else ("", "")
        yield label, duration(new), duration(old), f"{new / old:.2f}", *judged


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(("Work", "Now", RELEASE, "Ratio", "Target", ""), rows(Path(folder)))
