"""A study's time beside an ordinary run's, and its memory for few pairs and for many."""

import json
import tempfile
from pathlib import Path

from benchmarks.measure import ENSO_RECON, duration, process, table, verdict
from enso_recon.pipeline.configuration import resolve

PERIODS = ("1991-2005", "2006-2020", "1991-2020", "1996-2015")
MOST_RATIO = 4


def study(datasets: int, periods: int) -> tuple[float, float]:
    """The seconds and the peak MB of a study of copies of the sample, which has every field."""
    copies = {f"copy{number}": resolve({})["datasets"]["sample"] for number in range(datasets)}
    settings = {
        "datasets": copies,
        "study": {"observations": [*copies], "periods": PERIODS[:periods]},
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.json")
        path.write_text(json.dumps(settings))
        options = ("--target", "study", "--configfile", path, "--directory", folder)
        return process(*ENSO_RECON, "run", *options)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        ordinary = process(*ENSO_RECON, "run", "--directory", folder)
    runs = {"The sample's ordinary run": ordinary, "4 pairs": study(1, 4), "20 pairs": study(5, 4)}
    rows = [
        [name, duration(seconds), f"{seconds / ordinary[0]:.1f}", f"{peak:.0f} MB"]
        for name, (seconds, peak) in runs.items()
    ]
    table(("Work", "Time", "Ratio", "Its largest process"), rows)
    is_quick = runs["20 pairs"][0] < MOST_RATIO * ordinary[0]
    print(f"Twenty pairs take under {MOST_RATIO} times as long as one run: {verdict(is_quick)}")
