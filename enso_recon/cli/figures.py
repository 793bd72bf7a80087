"""The command that draws one figure from finished results or from the model alone."""

import logging
import os
import warnings
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from enso_recon.errors import InputError, unknown_name
from enso_recon.machine import import_matplotlib_with_its_defaults
from enso_recon.pipeline.publishing import Build
from enso_recon.pipeline.receipts import Fingerprints
from enso_recon.plot import drawing_function
from enso_recon.plot.catalogue import BY_NUMBER, CATALOGUE, FIGURES, lacking, needs_sst_field
from enso_recon.series.notation import listed_names
from enso_recon.storage import load, read_json

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger("enso_recon")

_SUFFIXES = (".png", ".pdf", ".svg", ".eps")
_USUAL_OBSERVATIONS = "sample"
_RUN_AGAIN = "Run the workflow again, with `enso-recon run`."
_OPTIONAL = ("thermocline_anomaly", "wind_anomaly")


def figure(arguments: Namespace) -> None:
    """Draw the figure of a name or of a number in the paper, or with neither list them all."""
    if arguments.name is None:
        if arguments.output:
            raise InputError("no figure is named. `enso-recon figure` alone lists the names.")
        _list_figures()
        return
    name = BY_NUMBER.get(arguments.name, arguments.name)
    if name not in CATALOGUE:
        if name.isdigit():
            raise InputError(f"the paper has no Figure {name}. Choose from 1 to {len(BY_NUMBER)}.")
        raise unknown_name("figure", name, CATALOGUE)
    options = _choice_of_routes(name, arguments)
    _check_output(arguments.output, arguments.directory)
    folder = _results_folder(name, arguments.directory, arguments.observations)

    import_matplotlib_with_its_defaults()
    import matplotlib as mpl

    from enso_recon.plot.formats import save_figure
    from enso_recon.plot.model_results import model_results
    from enso_recon.plot.page import draw
    from enso_recon.plot.style import read_style

    style = read_style(arguments.style) if arguments.style else {}
    results = _results(name, folder) if folder else model_results(name)
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `draw` names them all at once.
        drawn = draw(
            drawing_function(name),
            results,
            arguments.width,
            arguments.period,
            not arguments.no_credit,
            style,
            **options,
        )
        save_figure(drawn, [arguments.output])
    print(f"Wrote {arguments.output}{'' if folder else ', with the parameters of the paper'}")


def _list_figures() -> None:
    """Print each figure's name, its number in the paper and its summary, with the paper's first."""
    width = max(map(len, CATALOGUE))
    for name in sorted(CATALOGUE, key=lambda name: CATALOGUE[name].paper or len(CATALOGUE)):
        entry = CATALOGUE[name]
        print(f"{name:{width}}  {entry.paper or '':1}  {entry.summary}")
    print("\nA number is that of the paper's figure, and can stand for the name.")


def _choice_of_routes(name: str, arguments: Namespace) -> dict[str, Any]:
    """The argument that gives `reconstruction` its routes. Figure 6 has the paper's by default."""
    if name != "reconstruction":
        if arguments.routes is not None:
            raise InputError(f"the figure {name} has no routes to choose. Leave out --routes.")
        return {}
    if arguments.routes is not None:
        return {"only": listed_names([arguments.routes])}
    return {"only": "paper"} if arguments.name in BY_NUMBER else {}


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
    if is_among_results and target.stem in CATALOGUE and target.suffix not in (".svg", ".eps"):
        raise InputError(f"{output}: is one of the workflow's results. Choose another file.")


def _results_folder(name: str, directory: Path, observations: str | None) -> Path | None:
    """The folder of the named observations' results, or else of the only or the usual ones.

    There is none for a figure that needs no observations, if no run has described the model.
    """
    entry = CATALOGUE[name]
    if not directory.is_dir():
        raise InputError(f"{directory}: has no results, as it is no folder. Check --directory.")
    needs_no_run = entry.group == "model" and observations is None
    if needs_no_run and not any(directory.glob(f"results/*/{entry.inputs[0]}.nc")):
        return None
    names = sorted({path.parent.name for path in directory.glob("results/*/*.nc")})
    if not names:
        command = (
            "`enso-recon run`" if name in FIGURES else f"`enso-recon run --target {entry.group}`"
        )
        raise InputError(
            f"{directory.resolve()}: has no results to draw {name} from. Run {command} first, "
            "which by default takes the bundled sample, or name a finished run's --directory."
        )
    usual = "study" if entry.group == "study" else _USUAL_OBSERVATIONS
    chosen = observations or (names[0] if len(names) == 1 else usual)
    if chosen not in names:
        raise InputError(
            f"{directory}: has no results for {chosen!r}. Run the workflow for them, or choose "
            f"--observations from: {', '.join(names)}."
        )
    return directory / "results" / chosen


def _is_the_runs(path: Path) -> bool:
    """Whether a file among the results is the run's own, with a warning if it has been edited."""
    directory = path.parents[2]
    ledger = directory / Build(path.parent.name).ledger
    with suppress(OSError, InputError, LookupError, TypeError, AttributeError):
        entry = read_json(ledger)["files"].get(path.relative_to(directory).as_posix())
        if entry is None:
            return False
        if entry["sha256"]:
            if Fingerprints()[path] != entry["sha256"]:
                log.warning(
                    "%s: has changed since the run wrote it, and is drawn as it now is. "
                    "`enso-recon run` makes it again.",
                    path,
                )
            return True
    # The first releases kept no ledger, but they kept a section of each field that they read.
    sections = {section.stem for section in ledger.parent.glob("*.nc")}
    is_unread = path.stem in _OPTIONAL and path.stem.removesuffix("_anomaly") not in sections
    return not ("sst" in sections and is_unread)


def _results(name: str, folder: Path) -> dict[str, "xr.Dataset"]:
    """Load the run's own results for a figure. The thermocline and wind anomalies may be absent."""
    results = {}
    for source in CATALOGUE[name].inputs:
        path = folder / f"{source}.nc"
        if not (path.exists() and _is_the_runs(path)):
            fault = "is not of this run" if path.exists() else "is not there"
            if source not in _OPTIONAL:
                raise InputError(f"{path}: {fault}, and {name} is drawn from it. {_remedy(name)}")
            if path.exists():
                log.warning("%s: %s, so it is left out of the figure.", path, fault)
            continue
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
