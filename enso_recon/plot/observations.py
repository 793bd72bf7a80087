"""The figures of the observations, and of the SST that is rebuilt from them."""

import xarray as xr
from matplotlib.figure import Figure

from enso_recon.errors import InputError
from enso_recon.models.observed_modes import ObservedModes, oscillator_comparison
from enso_recon.observations.indices import indices as indices_of
from enso_recon.plot.arguments import (
    checked_result,
    checked_section,
    dated_indices,
    optional_result,
)
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.page import draw
from enso_recon.reading.grids.tropics import sst_map
from enso_recon.series.alignment import anomaly_section
from enso_recon.series.notation import Period
from enso_recon.series.notes import quietly


def recent(
    sst: xr.DataArray,
    wind: xr.DataArray | None = None,
    thermocline: xr.DataArray | None = None,
    indices: xr.Dataset | None = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The last two years of each field by longitude, beside the indices.

    Args:
        sst, wind, thermocline: Anomaly sections, as `anomalies` gives them.
        indices: The record's indices. By default, those of the SST.
        width: The page's width in inches.
        period: The first and last year to show, such as (1996, 1999).
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.recent(er.sample().sst, period=(1997, 1998))
    """
    fields = {"sst": checked_section("recent", sst)}
    for kind, field in (("wind", wind), ("thermocline", thermocline)):
        if field is not None:
            fields[kind] = checked_section("recent", field)
    fields = {kind: anomaly_section(field, kind) for kind, field in fields.items()}
    results = {f"{kind}_anomaly": field.to_dataset(name=kind) for kind, field in fields.items()}
    with quietly():
        results["indices"] = dated_indices("recent", indices) or indices_of(fields["sst"])
    return draw("recent", results, width, period, credit)


def regions(
    sst: xr.DataArray | xr.Dataset | None = None, *, width: float = WIDTH, credit: bool = True
) -> Figure:
    """A map of the index regions.

    Args:
        sst: A `section`, whose mean then fills its band, or the workflow's `sst_map.nc`.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> figure = er.plot.regions()
    """
    if isinstance(sst, xr.DataArray):
        named = {"source": "the section", "long_name": "SST"} | sst.attrs
        sst = sst_map(checked_section("regions", sst).assign_attrs(named)).to_dataset()
    results = {"sst_map": optional_result("regions", sst, "sst_map")}
    return draw("regions", results, width, credit=credit)


def reconstruction(
    routes: xr.Dataset,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The SST that each route rebuilds, and every route's skill: the paper's Figure 6.

    Args:
        routes: What `reconstruct` returned.
        width: The page's width in inches.
        period: The first and last year to show, such as (1996, 1999). Scores stay those of the
            whole record.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.reconstruction(er.reconstruct(er.sample().sst), period=(1996, 2001))
    """
    results = {"reconstruction": checked_result("reconstruction", routes, "reconstruction")}
    return draw("reconstruction", results, width, period, credit)


def memory(
    routes: xr.Dataset,
    paper_routes: xr.Dataset | None = None,
    fields: xr.Dataset | None = None,
    indices: xr.Dataset | None = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The skill of the routes with memory, and the thermocline that they infer.

    Args:
        routes: What `reconstruct_with_memory` returned.
        paper_routes: What `reconstruct` returned, to show beside them.
        fields: What `assimilate` returned, to show its thermocline.
        indices: The record's indices, to show the observed `h_w`.
        width: The page's width in inches.
        period: The first and last year to show, such as (1996, 1999). Scores stay those of the
            whole record.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.memory(er.reconstruct_with_memory(er.sample().sst))
    """
    results = {
        "reconstruction_memory": checked_result("memory", routes, "reconstruction_memory"),
        "reconstruction": optional_result("memory", paper_routes, "reconstruction"),
        "assimilation": optional_result("memory", fields, "assimilation"),
        "indices": dated_indices("memory", indices),
    }
    return draw("memory", results, width, period, credit)


def diversity(winters: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """Each field's composite for each kind of winter.

    Args:
        winters: What `winters` returned, when it was given at least one field.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> figure = er.plot.diversity(er.winters(er.sample().indices, sst=er.sample().sst))
    """
    winters = checked_result("diversity", winters, "winters")
    if not any(str(name).endswith("_composite") for name in winters):
        raise InputError("these winters have no composites. Use er.winters(indices, sst=sst).")
    return draw("diversity", {"winters": winters}, width, credit=credit)


def observed_modes(
    modes: ObservedModes | xr.Dataset, *, width: float = WIDTH, credit: bool = True
) -> Figure:
    """The observed modes beside the paper's leading mode.

    Args:
        modes: What `observed_modes` returned, or that model as it was saved.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> figure = er.plot.observed_modes(er.observed_modes(sst=er.sample().sst))
    """
    if not isinstance(modes, ObservedModes):
        stored = checked_result("observed_modes", modes, "observed_modes")
        modes = ObservedModes.from_dataset(stored)
    results = {
        "observed_modes": modes.to_dataset(),
        "observed_oscillator": oscillator_comparison(modes),
    }
    return draw("observed_modes", results, width, credit=credit)
