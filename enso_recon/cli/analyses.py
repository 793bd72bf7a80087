"""The commands that run one analysis. Each imports only the science that it needs."""

import json
import sys
from argparse import Namespace
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.cli import parser
from enso_recon.models import registry
from enso_recon.models.registry import HINDCAST_NAMES
from enso_recon.observations.anomalies import anomalies
from enso_recon.observations.record import field_indices
from enso_recon.reading.grids import sections
from enso_recon.reading.tables.index_files import read_indices
from enso_recon.reconstruction import ROUTES
from enso_recon.report.exports import hindcast_csv, indices_csv, outlook_csv
from enso_recon.series.monthly import monthly_means, within
from enso_recon.series.notes import add_notes, notes_of, quietly
from enso_recon.storage import save

_SUMMARY = """\
Leading mode: period {period_years:.2f} years, decay time {decay_years:.2f} years

Recharge oscillator, in model units
  dT_E/dt = -{damping:.4f} T_E {c11:+.4f} T_E {c12:+.4f} H_W {alpha_te:+.4f} a_p
  dH_W/dt = -{damping:.4f} H_W {c21:+.4f} T_E {c22:+.4f} H_W {alpha_hw:+.4f} a_p
  H_W leads T_E by {phase_degrees:.1f} degrees

Delayed oscillator: delay {delay_months:.1f} months"""


def model(arguments: Namespace) -> None:
    """Print the derived oscillator."""
    from enso_recon.chen_zhang.oscillators import coefficients

    numbers = coefficients(parser.parameters(arguments))
    print(json.dumps(numbers, indent=2) if arguments.json else _SUMMARY.format_map(numbers))


def simulate(arguments: Namespace) -> None:
    """Run a built-in model, and save its indices."""
    run = registry.simulate(
        arguments.model,
        arguments.years,
        members=arguments.members,
        seed=arguments.seed,
        parameters=parser.parameters(arguments),
        threads=arguments.cores,
    )
    save(run, arguments.output)


def _reading(arguments: Namespace) -> dict[str, Any]:
    return {
        "variable": arguments.variable,
        "units": arguments.units,
        "select": dict(arguments.select),
        "stamps": arguments.stamps,
        "quantity": arguments.quantity,
        "scale": arguments.scale,
    }


def section(arguments: Namespace) -> None:
    """Average gridded files over 5S-5N, and save the section."""
    parser.protect_inputs(arguments.output, arguments.files)
    save(sections.section(arguments.files, arguments.kind, **_reading(arguments)), arguments.output)


def indices(arguments: Namespace) -> None:
    """Print the indices of gridded files as CSV."""
    found = field_indices(
        arguments.files,
        arguments.kind,
        arguments.base,
        arguments.absolute,
        period=arguments.period,
        detrend=arguments.detrend,
        **_reading(arguments),
    )
    sys.stdout.write(indices_csv(found))


def reconstruct(arguments: Namespace) -> None:
    """Rebuild the SST by each route, and save the results."""
    from enso_recon.reconstruction import routes

    parameters, fields = parser.parameters(arguments), {}
    memory = arguments.memory or arguments.thermocline
    for kind, reading in parser.fields(arguments).items():
        parser.protect_inputs(arguments.output, reading["files"])
        field = within(sections.section(reading.pop("files"), kind, **reading), arguments.period)
        field = monthly_means(field) if memory else field
        fields[kind] = anomalies(field, arguments.base, detrend=arguments.detrend)
    result = routes.reconstruct(fields["sst"], fields.get("wind"), parameters=parameters)
    if memory:
        from enso_recon.reconstruction.memory import reconstruct_with_memory

        both = [result, reconstruct_with_memory(**fields, parameters=parameters)]
        result = xr.concat(both, "route", data_vars="minimal", coords="minimal", compat="override")
        with quietly():
            add_notes(result, notes_of(both[1]))
        result = result.sel(route=[name for name in ROUTES if name in result.route])
    save(result, arguments.output)


def hindcast(arguments: Namespace) -> None:
    """Print hindcast skill."""
    from enso_recon.forecast import hindcasts, scores

    parser.protect_inputs(arguments.output, [arguments.file])
    result = hindcasts.hindcast(
        read_indices(arguments.file, stamps=arguments.stamps),
        arguments.target,
        arguments.predictors,
        train=arguments.train,
        test=arguments.test,
        detrend=arguments.detrend,
        refit=arguments.refit,
        seasons=arguments.seasons,
        seed=arguments.seed,
        parameters=parser.parameters(arguments),
    )
    if arguments.output:
        save(result, arguments.output)
    if arguments.against:
        stored_as = {name: stored for stored, name in HINDCAST_NAMES.items()}
        against = stored_as.get(arguments.against, arguments.against)
        result = scores.skill_difference(result.drop_sel(model=against), result.sel(model=against))
    sys.stdout.write(hindcast_csv(result))


def outlook(arguments: Namespace) -> None:
    """Print the outlook by season."""
    from enso_recon.forecast.outlooks import outlook_of_table

    parser.protect_inputs(arguments.output, [arguments.file])
    result = outlook_of_table(
        read_indices(arguments.file, stamps=arguments.stamps),
        arguments.target,
        arguments.predictors,
        np.datetime64(arguments.as_of) if arguments.as_of else None,
        seed=arguments.seed,
        parameters=parser.parameters(arguments),
    )
    if arguments.output:
        save(result, arguments.output)
    sys.stdout.write(outlook_csv(result))
