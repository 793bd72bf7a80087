"""What tests change in the processes of a workflow. Python runs this as each of them starts.

With TODAY set, our code has that date, and Snakemake keeps the true one.

With BLANK_FIGURES set, a figure is one pixel whose colour follows its data. Drawing takes nearly
half of a small run, and most tests of the workflow look at no figure.
"""

import builtins
import datetime
import os
import sys
import types
import zlib


class Moved(datetime.datetime):
    @classmethod
    def now(cls, zone=None):
        day = datetime.date.fromisoformat(os.environ["TODAY"])
        return datetime.datetime.combine(day, datetime.datetime.now(zone).timetz())


def moving_import(name, scope=None, *more, usual=builtins.__import__, **options):
    if name == "datetime" and str((scope or {}).get("__name__")).startswith("enso_recon"):
        return types.SimpleNamespace(**vars(datetime) | {"datetime": Moved})
    return usual(name, scope, *more, **options)


def blank_figures(results, paths):
    from PIL import Image

    variables = (each for result in results.values() for each in result.variables.values())
    data = b"".join(each.values.tobytes() for each in variables if each.dtype.kind in "fM")
    for file in (file for files in paths.values() for file in files):
        Image.new("RGB", (1, 1), zlib.crc32(data) % 2**24).save(file, "png")


if "TODAY" in os.environ:
    builtins.__import__ = moving_import

if "BLANK_FIGURES" in os.environ and sys.orig_argv[-1].endswith(".figures.py"):
    for module in ("drawing", "figures"):  # The second is its name in earlier releases.
        stand_in = types.SimpleNamespace(figures=blank_figures, __spec__=None)
        sys.modules[f"enso_recon.pipeline.steps.{module}"] = stand_in
