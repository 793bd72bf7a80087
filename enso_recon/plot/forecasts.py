"""The figures of outlooks and hindcasts."""

import xarray as xr
from matplotlib.figure import Figure

from enso_recon.errors import InputError
from enso_recon.plot.arguments import checked_result, dated_indices, optional_result
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.page import draw
from enso_recon.series.notation import Period


def outlook(
    outlook: xr.Dataset,
    skill: xr.Dataset | None = None,
    indices: xr.Dataset | None = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The ensemble's plume, and the chance of each phase.

    Args:
        outlook: What `outlook` returned.
        skill: What `hindcast` returned for the same index, to show the skill of this starting
            month.
        indices: The record's indices, to show the latest state of `t_e` and `h_w`.
        width: The page's width in inches.
        period: The first and last year of the plume's panel.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.outlook(er.outlook(er.sample().indices, predictors=[]))
    """
    outlook = checked_result("outlook", outlook, "outlook")
    skill = optional_result("outlook", skill, "hindcast")
    if skill and skill.target != outlook.target:
        raise InputError(
            f"the outlook is of {outlook.target}, and the skill of {skill.target}. "
            f"Use er.hindcast(indices, {outlook.target!r}, ...)."
        )
    results = {"outlook": outlook, "hindcast": skill, "indices": dated_indices("outlook", indices)}
    return draw("outlook", results, width, period, credit)


def seasons(
    outlook: xr.Dataset,
    relative: xr.Dataset | None = None,
    verification: xr.Dataset | None = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The outlook by 3-month season, and the chance of each strength.

    Args:
        outlook: What `outlook` returned.
        relative: The outlook of `rnino34`, to show RONI above it.
        verification: The workflow's `verification.nc`, to show the medians of past outlooks.
        width: The page's width in inches.
        period: The first and last year of the plume's panel.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.seasons(er.outlook(er.sample().indices, predictors=[]))
    """
    results = {
        "outlook": checked_result("seasons", outlook, "outlook"),
        "outlook_roni": optional_result("seasons", relative, "outlook_roni"),
        "verification": optional_result("seasons", verification, "verification"),
    }
    return draw("seasons", results, width, period, credit)


def hindcast(skill: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """Forecast skill by lead with its range, and by the month in which a forecast starts.

    Args:
        skill: What `hindcast` returned.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> years = {"train": (1991, 2008), "test": (2009, 2012)}
    >>> skill = er.hindcast(er.sample().indices, "nino34", [], **years)
    >>> figure = er.plot.hindcast(skill)
    """
    results = {"hindcast": checked_result("hindcast", skill, "hindcast")}
    return draw("hindcast", results, width, credit=credit)


def reliability(skill: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The skill for the phases, the coverage of the ranges, and the reliability diagram.

    Args:
        skill: What `hindcast` returned, by season or by month.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> years = {"train": (1991, 2008), "test": (2009, 2012)}
    >>> skill = er.hindcast(er.sample().indices, "nino34", [], **years)
    >>> figure = er.plot.reliability(skill)
    """
    results = {"hindcast_seasons": checked_result("reliability", skill, "hindcast_seasons")}
    return draw("reliability", results, width, credit=credit)
