"""The commands, their options, and the library's arguments that those give."""

import argparse
import os
import re
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from enso_recon import __version__
from enso_recon.chen_zhang.parameters import PAPER, USUALLY_FREE, Parameters
from enso_recon.comparison import GROUPS
from enso_recon.errors import InputError, naming, unknown_name
from enso_recon.models.registry import HINDCAST_NAMES, MODELS, model_names, variant_parameters
from enso_recon.plot.catalogue import WIDTH
from enso_recon.series.notation import Period, parse_period, stated_longitudes
from enso_recon.series.proxies import STANDS_FOR
from enso_recon.storage import expand

KINDS = ("sst", "thermocline", "wind")
OF_AN_INDEX = ("stamps", "quantity", "scale")
"""The options that can name an --index, as well as a field."""
_STAMPS = "where in its month a time stamp lies, if the bounds are lost"
_SCALE = "m of depth per m of sea level (default: 200) or per unit of heat; a stress's sign"
_CHOICES = {
    "--only": f"score these statistics or groups alone ({', '.join(GROUPS)})",
    "--without": "leave out these statistics or groups",
}
Parser = argparse.ArgumentParser


def _period(text: str) -> Period:
    try:
        return parse_period(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _month(text: str) -> str:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a month, such as 1997-06")
    return text


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), value.strip()


def _variant(text: str) -> tuple[str, str, list[tuple[str, str]]]:
    name, _, definition = text.partition("=")
    model, *changes = (part.strip() for part in definition.split(","))
    if not (name.strip() and model) or "=" in model:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a name, a model and its parameters, such as weak=recharge,r_east=0.8"
        )
    return name.strip(), model, [_pair(change) for change in changes if change]


def _prior(text: str) -> tuple[str, tuple[float, float]]:
    name, numbers = _pair(text)
    try:
        centre, width = map(float, numbers.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a name, a centre and an s.d., such as r_west=0.5,0.1"
        ) from None
    return name, (centre, width)


def _longitudes(text: str) -> tuple[float, float]:
    if (ends := stated_longitudes(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not two longitudes, such as 120E-180")
    return ends


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def _pairs(parser: Parser, flag: str, metavar: str, summary: str) -> None:
    parser.add_argument(
        flag, type=_pair, action="append", default=[], metavar=metavar, help=summary
    )


def _years(parser: Parser, flag: str, summary: str, required: bool = False) -> None:
    parser.add_argument(flag, type=_period, metavar="YYYY-YYYY", help=summary, required=required)


def _parameters(parser: Parser) -> None:
    _pairs(parser, "--set", "NAME=VALUE", "change a model parameter, such as r_east=0.8")


def _output(parser: Parser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.nc")


def _one_field(parser: Parser) -> None:
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument("--variable", metavar="V", help="the variable to read")
    parser.add_argument("--units", metavar="U", help="its units, in place of the file's")
    parser.add_argument("--stamps", choices=("start", "end"), help=_STAMPS)
    parser.add_argument("--quantity", choices=STANDS_FOR, help="what stands for that kind of field")
    parser.add_argument("--scale", type=float, metavar="S", help=_SCALE)
    _pairs(parser, "--select", "AXIS=VALUE", "choose along a further axis, such as level=700")


def _several_fields(parser: Parser, needs_sst: bool) -> None:
    for kind in KINDS:
        required = needs_sst and kind == "sst"
        parser.add_argument(
            f"--{kind}", nargs="+", metavar="FILE", required=required, help=f"gridded {kind}"
        )
    _pairs(parser, "--variable", "KIND=V", "the variable to read, such as sst=tos")
    _pairs(parser, "--units", "KIND=U", "its units, in place of the file's")
    _pairs(parser, "--quantity", "NAME=Q", f"what stands for it: {', '.join(STANDS_FOR)}")
    _pairs(parser, "--scale", "NAME=S", _SCALE)
    _pairs(parser, "--stamps", "NAME=start|end", f"{_STAMPS}, such as sst=end")
    _pairs(
        parser, "--select", "KIND:AXIS=VALUE", "choose along a further axis, such as wind:level=700"
    )


def _climatology(parser: Parser) -> None:
    _years(parser, "--period", "the years to use (default: all)")
    _years(parser, "--base", "the years of the climatology (default: all)")
    parser.add_argument("--detrend", action="store_true", help="remove a linear trend")


def _providers(parser: Parser) -> None:
    parser.add_argument(
        "--observations",
        metavar="NAME",
        help="sample, noaa, noaa-daily, noaa-core, paper or your own",
    )
    parser.add_argument(
        "--configfile", type=Path, metavar="F", help="settings that differ from the defaults"
    )
    parser.add_argument(
        "--mirror", metavar="URL", help="ask URL in place of each provider's scheme and host"
    )


def _directory(parser: Parser) -> None:
    parser.add_argument(
        "--directory", type=Path, default=Path(), metavar="D", help="where data/ and results/ go"
    )


def _workflow(parser: Parser) -> None:
    _providers(parser)
    parser.add_argument("--retries", type=int, metavar="N", help="retries of a failed request")
    _directory(parser)
    parser.add_argument("--cores", type=_count, metavar="N", help="cores to use (default: all)")
    parser.add_argument("--profile", metavar="P", help="a Snakemake profile: slurm, or a folder")
    parser.add_argument(
        "--target", choices=("all", "sweep", "study"), default="all", help="what to build"
    )
    _several_fields(parser, needs_sst=False)
    parser.add_argument(
        "--tables", nargs="+", metavar="FILE", help="tables of indices with known names"
    )
    _pairs(parser, "--column", "NAME=COLUMN", "the column that holds that index")
    _pairs(parser, "--index", "NAME=FILE", "one index from a table, such as h_w=depth.csv")
    _climatology(parser)


def _record(parser: Parser) -> None:
    parser.add_argument("observed", metavar="OBSERVED", help="indices, as netCDF or a table")
    parser.add_argument(
        "--sst-index", metavar="I", help="the SST index (default: t_e, nino3 or nino34)"
    )
    parser.add_argument(
        "--thermocline-index",
        default="h_w",
        metavar="I",
        help="the thermocline index, or none (default: h_w, if it is there)",
    )
    parser.add_argument(
        "--thermocline-quantity",
        choices=("sea_level", "heat_content"),
        help="what stands for the depth in the record's thermocline index",
    )
    parser.add_argument(
        "--thermocline-scale", type=float, metavar="S", help=_SCALE.partition(";")[0]
    )
    parser.add_argument(
        "--thermocline-box",
        type=_longitudes,
        metavar="W-E",
        help="the longitudes of the record's thermocline index, such as 120E-180",
    )
    parser.add_argument("--stamps", choices=("start", "end"), help=_STAMPS)
    _years(parser, "--period", "the years of the record to use (default: all)")
    parser.add_argument(
        "--detrend", action="store_true", help="remove a linear trend, from any runs too"
    )


def _fit(parser: Parser) -> None:
    _record(parser)
    parser.add_argument(
        "--free",
        action="append",
        metavar="NAME,...",
        help=f"the paper's parameters to fit (default: {','.join(USUALLY_FREE)})",
    )
    parser.add_argument(
        "--prior",
        type=_prior,
        action="append",
        default=[],
        metavar="NAME=CENTRE,SD",
        help="a parameter's prior, such as r_west=0.5,0.1; an s.d. of 0 fixes it",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="also keep the fitted model as netCDF, or with a name that ends in .csv its summary",
    )
    _parameters(parser)


def _comparison(parser: Parser) -> None:
    _record(parser)
    runs = parser.add_argument(
        "runs", nargs="+", metavar="RUN", help=f"a file of indices, or one of: {', '.join(MODELS)}"
    )
    # Variants alone will do. With nargs="*", an option between OBSERVED and RUN would end the runs.
    runs.required, runs.default = False, []
    parser.add_argument(
        "--variant",
        type=_variant,
        action="append",
        default=[],
        metavar="NAME=MODEL,P=V,...",
        help="also rank one of the paper's models with other parameters, such as "
        "weak=recharge,r_east=0.8",
    )
    for flag, summary in _CHOICES.items():
        parser.add_argument(
            flag, nargs="+", action="extend", default=[], metavar="NAME", help=summary
        )
    parser.add_argument(
        "--details",
        action="store_true",
        help="add the drivers of a rejection, the caveats, and each group's p-value",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S")
    parser.add_argument("--cores", type=_count, metavar="N", help="cores to use (default: all)")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT.nc", help="also keep the whole scorecard"
    )
    _parameters(parser)


def _clivar(parser: Parser) -> None:
    parser.add_argument(
        "models",
        nargs="+",
        metavar="MODEL",
        help="one run's SST, wind stress and sea level: a file, a quoted pattern, or several with "
        "commas between, perhaps after NAME=",
    )
    parser.add_argument(
        "--observed",
        action="append",
        required=True,
        metavar="FILE",
        help="the reference, in the same way; repeat it for further files",
    )
    for flag, whose in (("--", "the models'"), ("--observed-", "the reference's")):
        _years(parser, f"{flag}period", f"{whose} years (default: all)")
        _pairs(parser, f"{flag}variable", "FIELD=V", f"{whose} variable, such as sst=ts")
        _pairs(parser, f"{flag}units", "FIELD=U", "its units, such as wind_stress=Pa")
        _pairs(parser, f"{flag}stamps", "FIELD=start|end", _STAMPS)
        _pairs(parser, f"{flag}select", "[FIELD:]AXIS=VALUE", "choose along a further axis")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT.nc", help="also keep the metrics, by run"
    )


def _figure(parser: Parser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        metavar="NAME",
        help="the figure, or its number in the paper (default: list them)",
    )
    parser.add_argument(
        "--observations", metavar="NAME", help="whose results (default: the only ones, or sample)"
    )
    _directory(parser)
    parser.add_argument(
        "--width", type=float, default=WIDTH, metavar="INCHES", help=f"(default: {WIDTH:g})"
    )
    _years(parser, "--period", "the years that a time axis shows")
    parser.add_argument(
        "--routes", metavar="A,B", help="the routes of the figure `reconstruction`, or 6, to draw"
    )
    parser.add_argument("--style", type=Path, metavar="FILE", help="a matplotlib style sheet")
    parser.add_argument("--no-credit", action="store_true", help="leave out the lines at the foot")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="a .png, .pdf, .svg or .eps"
    )


def build_parser() -> Parser:
    """Build the parser. A command is run by the function of its name in its `module`."""
    parser = Parser(
        prog="enso-recon", description="Stochastic ENSO oscillators beside observations."
    )
    parser.add_argument("--version", action="version", version=f"enso-recon {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> Parser:
        added = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        added.set_defaults(module=module)
        return added

    run = command("run", "workflow", "run the workflow, and write results/NAME/report.html")
    _workflow(run)
    run.add_argument(
        "--snapshot",
        metavar="FOLDER_OR_URL",
        help="regenerate a frozen run, also by zip or DOI",
    )
    refresh = command("refresh", "refreshing", "fetch what is new, and rebuild what depends on it")
    _workflow(refresh)
    refresh.add_argument("--all-history", action="store_true", help="check every year again")
    refresh.add_argument(
        "--fail-on-stall", action="store_true", help="fail, after building, if a source is overdue"
    )
    refresh.add_argument(
        "--site", type=Path, metavar="FOLDER", help="keep a static site of dated editions there"
    )
    refresh.add_argument(
        "--json", action="store_true", help="print one JSON object that says what changed"
    )
    freeze = command("freeze", "workflow", "write a finished run's data and settings as a snapshot")
    freeze.add_argument(
        "--observations", metavar="NAME", help="whose run (default: the only one, or sample)"
    )
    freeze.add_argument(
        "--target", choices=("all", "study"), default="all", help="a run, or the study"
    )
    _directory(freeze)
    freeze.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FOLDER", help="a new or empty folder"
    )
    _providers(
        command("probe", "workflow", "ask each route one small question, and say what is wrong")
    )

    _figure(command("figure", "figures", "draw one figure from finished results, or list them"))

    model = command("model", "analyses", "print the derived oscillator")
    model.add_argument("--json", action="store_true")
    _parameters(model)

    simulate = command("simulate", "analyses", "simulate monthly means of T_E and H_W")
    simulate.add_argument("model", choices=model_names(is_fitted=False))
    simulate.add_argument(
        "--years", type=_count, required=True, metavar="Y", help="years in each member"
    )
    simulate.add_argument("--members", type=_count, default=1, metavar="M")
    simulate.add_argument("--seed", type=int, default=0, metavar="S")
    simulate.add_argument("--cores", type=_count, metavar="N", help="cores to use (default: all)")
    _parameters(simulate)
    _output(simulate)

    section = command("section", "analyses", "average gridded files over 5S-5N")
    _one_field(section)
    _output(section)

    indices = command("indices", "analyses", "print the indices of gridded files as CSV")
    _one_field(indices)
    _climatology(indices)
    indices.add_argument("--absolute", action="store_true", help="keep the seasonal cycle")

    reconstruct = command("reconstruct", "analyses", "rebuild SST anomalies from the model's modes")
    _several_fields(reconstruct, needs_sst=True)
    reconstruct.add_argument(
        "--memory", action="store_true", help="add the monthly routes with memory"
    )
    _climatology(reconstruct)
    _parameters(reconstruct)
    _output(reconstruct)

    _comparison(command("compare", "comparing", "rank models against a record, as CSV"))
    _fit(command("fit", "comparing", "fit the paper's physics, with seasons, to a record, as CSV"))
    _clivar(command("clivar", "evaluating", "give climate models' CLIVAR ENSO metrics, as CSV"))

    hindcast = command("hindcast", "analyses", "score forecasts of held-out years, as CSV")
    hindcast.add_argument("file", metavar="FILE", help="monthly indices, as netCDF or a table")
    hindcast.add_argument("--stamps", choices=("start", "end"), help=_STAMPS)
    hindcast.add_argument("--target", required=True, metavar="T", help="the SST index to forecast")
    hindcast.add_argument(
        "--predictors", nargs="*", default=[], metavar="H", help="further indices"
    )
    _years(hindcast, "--train", "the years to fit to", required=True)
    _years(hindcast, "--test", "the years to score", required=True)
    hindcast.add_argument("--detrend", action="store_true", help="remove the training years' trend")
    hindcast.add_argument(
        "--refit", action="store_true", help="fit anew for each test year, to the years before it"
    )
    hindcast.add_argument("--seasons", action="store_true", help="score 3-month means")
    hindcast.add_argument(
        "--against",
        choices=("calibrated", "recharge", *HINDCAST_NAMES, "persistence", "climatology"),
        metavar="MODEL",
        help="print each other model's scores less this one's",
    )
    hindcast.add_argument("--seed", type=int, default=0, metavar="S")
    hindcast.add_argument(
        "-o", "--output", type=Path, metavar="OUT.nc", help="also keep every forecast"
    )
    _parameters(hindcast)

    outlook = command("outlook", "analyses", "forecast the coming seasons, as CSV")
    outlook.add_argument("file", metavar="FILE", help="monthly indices, as netCDF or a table")
    outlook.add_argument("--stamps", choices=("start", "end"), help=_STAMPS)
    outlook.add_argument(
        "--target",
        default="nino34",
        metavar="T",
        help="the SST index to forecast (default: nino34)",
    )
    outlook.add_argument(
        "--predictors",
        nargs="*",
        metavar="H",
        help="further indices (default: the standard ones that are there)",
    )
    outlook.add_argument("--as-of", type=_month, metavar="YYYY-MM", help="hide every later month")
    outlook.add_argument("--seed", type=int, default=0, metavar="S")
    outlook.add_argument(
        "-o", "--output", type=Path, metavar="OUT.nc", help="also keep months and strengths"
    )
    _parameters(outlook)
    return parser


def with_names_joined(words: Sequence[str]) -> list[str]:
    """Join the names after --only and --without to their option, up to the first file or model.

    argparse would take the record and the runs that follow them for further names.

    >>> with_names_joined("compare --only sst phase observed.csv full".split())
    ['compare', '--only=sst,phase', 'observed.csv', 'full']
    """
    joined: list[str] = []
    for word in words:
        flag, equals, _ = (joined[-1] if joined else "").partition("=")
        if flag in _CHOICES and _may_name_statistics(word):
            joined[-1] += f"{',' if equals else '='}{word}"
        else:
            joined.append(word)
    return joined


def _may_name_statistics(word: str) -> bool:
    if word in MODELS or not re.fullmatch(r"[\w, ]+", word):
        return False
    return word in GROUPS or not os.path.isfile(word)  # noqa: PTH113, as Path's may raise.


def parameters(arguments: Namespace, usual: Parameters = PAPER) -> Parameters:
    """The `usual` parameters, changed by each --set."""
    return Parameters.from_mapping(vars(usual) | _numbers(arguments.set))


def variants(arguments: Namespace) -> dict[str, tuple[str, Parameters]]:
    """By name, each --variant's model and parameters. Its own values win over those of --set."""
    found = {}
    shared = parameters(arguments)
    for name, model, changes in arguments.variant:
        with naming(f"--variant {name}"):
            if name in found:
                raise InputError("that name is another variant's. Choose another.")
            found[name] = model, variant_parameters(name, model, _numbers(changes), shared)
    return found


def _numbers(pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """The values as numbers by name. One that is no number stays text, to be refused by name."""
    values: dict[str, Any] = {}
    for name, text in pairs:
        try:
            values[name] = float(text)
        except ValueError:
            values[name] = text
    return values


def fields(arguments: Namespace) -> dict[str, dict[str, Any]]:
    """By kind, the `files` of each field that was named, and the options for reading them."""
    named = {kind: {"files": files} for kind in KINDS if (files := getattr(arguments, kind))}
    for option in ("variable", "units", "select", *OF_AN_INDEX):
        for key, value in getattr(arguments, option):
            kind, _, axis = key.partition(":")
            if option in OF_AN_INDEX and kind in dict(getattr(arguments, "index", [])):
                continue
            if kind not in named:
                raise unknown_name(f"field in --{option}", kind, named or KINDS)
            if option == "scale":
                named[kind] |= _numbers([(option, value)])
            elif option != "select":
                named[kind][option] = value
            elif axis:
                named[kind].setdefault("select", {})[axis] = value
            else:
                raise InputError(f"--select {key} names no axis. Write it as {kind}:AXIS=VALUE.")
    return named


def protect_inputs(output: Path | None, files: Iterable[str]) -> None:
    """Refuse an output that is one of the command's input files."""
    if output and output.exists() and any(output.samefile(path) for path in expand(files)):
        raise InputError(f"{output}: is one of the inputs. Choose another name for the output.")
