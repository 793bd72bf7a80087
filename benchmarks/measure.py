"""Timing, peak memory, and tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence

import xarray as xr

ENSO_RECON = (sys.executable, "-m", "enso_recon")
# A child inherits its parent's peak memory, so a small process in between does the measuring.
_MEASURER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def best_time(work: Callable[[], object], repeats: int) -> float:
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def process(
    *command: object, repeats: int = 1, env: Mapping[str, str] | None = None
) -> tuple[float, float]:
    """The shortest wall time of a command in seconds, and that run's peak memory in MB."""
    call = [sys.executable, "-c", _MEASURER, *map(str, command)]
    runs = []
    for _ in range(repeats):
        done = subprocess.run(
            call, capture_output=True, text=True, env={**os.environ, **(env or {})}
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        seconds, peak = map(float, done.stdout.split())
        runs.append((seconds, peak / 1e6 * (1 if sys.platform == "darwin" else 1024)))
    return min(runs)


def duration(seconds: float) -> str:
    """Three figures, in ms or s."""
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def verdict(met: bool) -> str:
    """A missed target is reported as missed."""
    return "met" if met else "**missed**"


def with_range(differences: xr.Dataset, score: str) -> list[str]:
    """The difference in a score at each lead, with its 5-95% range."""
    pairs = zip(differences[score].values, differences[f"{score}_range"].values, strict=True)
    return [f"{value:+.2f} ({low:+.2f}, {high:+.2f})" for value, (low, high) in pairs]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, a row at a time."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
