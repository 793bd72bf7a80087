"""The command that draws one figure from finished results."""

import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from enso_recon.errors import InputError, unknown_name
from enso_recon.machine import import_matplotlib_with_its_defaults
from enso_recon.plot import drawing_function
from enso_recon.plot.catalogue import CATALOGUE, FIGURES, lacking, needs_sst_field
from enso_recon.storage import load

if TYPE_CHECKING:
    import xarray as xr

_SUFFIXES = (".png", ".pdf", ".svg")
_USUAL_OBSERVATIONS = "sample"
_RUN_AGAIN = "Run the workflow again, with `enso-recon run`."


def figure(arguments: Namespace) -> None:
    """Draw the named figure, or with no name list them all."""
    name = arguments.name
    if name is None:
        if arguments.output:
            raise InputError("no figure is named. `enso-recon figure` alone lists the names.")
        _list_figures()
        return
    if name not in CATALOGUE:
        raise unknown_name("figure", name, CATALOGUE)
    _check_output(arguments.output, arguments.directory)
    usual = "study" if CATALOGUE[name].group == "study" else _USUAL_OBSERVATIONS
    results = _results(name, _results_folder(arguments.directory, arguments.observations, usual))

    import_matplotlib_with_its_defaults()
    import matplotlib as mpl

    from enso_recon.plot.page import draw, save_figure
    from enso_recon.plot.style import read_style

    style = read_style(arguments.style) if arguments.style else {}
    with mpl.rc_context(style):
        drawn = draw(
            drawing_function(name),
            results,
            arguments.width,
            arguments.period,
            not arguments.no_credit,
            style,
        )
        save_figure(drawn, [arguments.output])
    print(f"Wrote {arguments.output}")


def _list_figures() -> None:
    """Print each figure's name and summary."""
    width = max(map(len, CATALOGUE))
    for name, entry in CATALOGUE.items():
        paper = f" (the paper's Figure {entry.paper})" if entry.paper else ""
        print(f"{name:{width}}  {entry.summary}{paper}")


def _check_output(output: Path | None, directory: Path) -> None:
    """Refuse a format that we do not write, and a place at which the workflow keeps a figure."""
    if output is None:
        raise InputError("there is no file to write. Name one, as in -o figure.pdf.")
    if output.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{output}: is of no known format. End it in {', '.join(_SUFFIXES)}.")
    target = Path(os.path.realpath(output))
    ours = [folder.resolve() for folder in directory.glob("results/*/figures")]
    patterns = ("results/*/figures", "data/build/*/results/figures")
    is_among_results = target.parent in ours or any(map(target.parent.match, patterns))
    if is_among_results and target.stem in CATALOGUE and target.suffix != ".svg":
        raise InputError(f"{output}: is one of the workflow's results. Choose another file.")


def _results_folder(directory: Path, observations: str | None, usual: str) -> Path:
    """The folder of the named observations' results, or else of the only or the usual ones."""
    names = sorted({path.parent.name for path in directory.glob("results/*/*.nc")})
    if not names:
        raise InputError(f"{directory}: has no results. Run the workflow, or name its --directory.")
    name = observations or (names[0] if len(names) == 1 else usual)
    if name not in names:
        raise InputError(
            f"{directory}: has no results for {name!r}. Run the workflow for them, or choose "
            f"--observations from: {', '.join(names)}."
        )
    return directory / "results" / name


def _results(name: str, folder: Path) -> dict[str, "xr.Dataset"]:
    """Load a figure's stored results. The thermocline and wind anomalies may be absent."""
    results = {}
    for source in CATALOGUE[name].inputs:
        path = folder / f"{source}.nc"
        if not path.exists():
            if source in ("thermocline_anomaly", "wind_anomaly"):
                continue
            raise InputError(f"{path}: is not there, and {name} is drawn from it. {_remedy(name)}")
        try:
            result = load(path)
        except OSError:
            raise InputError(f"{path}: cannot be read. {_RUN_AGAIN}") from None
        if "skipped" in result.attrs:
            if source == CATALOGUE[name].inputs[0]:
                raise InputError(f"{path}: is empty, so {name} is not drawn. {result.skipped}")
        elif missing := lacking(result, source):
            raise InputError(
                f"{path}: has no `{missing[0]}`, as an earlier release made it. {_RUN_AGAIN}"
            )
        results[source] = result
    return results


def _remedy(name: str) -> str:
    """What the user can do to get the missing results of a figure."""
    if needs_sst_field(name):
        return "Run the workflow with observations that have a field of SST."
    return (
        _RUN_AGAIN if name in FIGURES else f"Run `enso-recon run --target {CATALOGUE[name].group}`."
    )
