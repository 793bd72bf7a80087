"""Run the benchmarks, and print Markdown tables."""

import argparse
import platform
from importlib import import_module

from enso_recon.machine import usable_cores

PARTS = (
    "ensembles",
    "multiscale",
    "reading",
    "scale",
    "memory",
    "length",
    "release",
    "study",
    "skill",
    "plume",
    "recent",
    "smoother",
    "ranges",
    "scorecard",
    "false_alarms",
    "change",
    "physics",
    "clivar",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    print(f"{usable_cores()} cores, {platform.machine()}, Python {platform.python_version()}")
    for part in parts:
        import_module(f"benchmarks.{part}").main()


if __name__ == "__main__":
    main()
