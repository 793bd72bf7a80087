"""The figures that set models beside the observations."""

import xarray as xr
from matplotlib.figure import Figure

from enso_recon.chen_zhang.diagnostics import diagnostics
from enso_recon.chen_zhang.simulation import PaperModel
from enso_recon.comparison.scorecard import compare
from enso_recon.plot.arguments import (
    ModelLike,
    checked_result,
    dated_indices,
    optional_result,
    parameters_of,
)
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.page import draw
from enso_recon.series.notation import Period

_LEAST_YEARS_OF_RUN = 40


def scorecard(card: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The models' ranking, and how far the record departs from each in each statistic.

    Args:
        card: What `compare` returned.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 400)})
    >>> figure = er.plot.scorecard(card)
    """
    results = {"comparison": checked_result("scorecard", card, "comparison")}
    return draw("scorecard", results, width, credit=credit)


def ranges(card: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """Every model's range of each statistic, with the observed value.

    Args:
        card: What `compare` returned.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 400)})
    >>> figure = er.plot.ranges(card)
    """
    results = {"comparison": checked_result("ranges", card, "comparison")}
    return draw("ranges", results, width, credit=credit)


def statistics(card: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The PDF, ACF, spectrum and lagged correlation of the record and of every model.

    Args:
        card: What `compare` returned.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 400)})
    >>> figure = er.plot.statistics(card)
    """
    results = {"comparison": checked_result("statistics", card, "comparison")}
    return draw("statistics", results, width, credit=credit)


def recharge(
    observed: xr.Dataset | None = None,
    card: xr.Dataset | None = None,
    model: ModelLike = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The recharge oscillator beside the observations: the paper's Figure 9.

    Args:
        observed: The record's indices, with `t_e` and perhaps `h_w`. A scorecard alone serves too,
            but has no series to show. With neither, only the oscillator is drawn.
        card: What `compare` returned for them. By default the oscillator is compared here.
        model: `Parameters`, or `eigenmodes` or a run that was made with them. By default, the
            paper's.
        width: The page's width in inches.
        period: The first and last year of the observed series to show.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.recharge(er.sample().indices)
    """
    if isinstance(observed, xr.Dataset) and "log_score" in observed:
        card = observed
        observed = None
    indices = dated_indices("recharge", observed, ["t_e"])
    parameters = parameters_of("recharge", model)
    oscillator = PaperModel("recharge", parameters)
    if indices and card is None:
        card = compare(indices, {"recharge": oscillator})
    years = max(_LEAST_YEARS_OF_RUN, indices.sizes.get("time", 0) // 12 + 1)
    results = {
        "model": diagnostics(parameters),
        "simulation_recharge": oscillator.simulate(years),
        "indices": indices,
        "comparison": optional_result("recharge", card, "comparison"),
    }
    return draw("recharge", results, width, period, credit)


def sweep(points: xr.Dataset, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The period, decay time, phase and hits at each point of a parameter sweep.

    Args:
        points: The `sweep.nc` of `enso-recon run --target sweep`, as `load` reads it.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> from enso_recon.comparison.sweep import sweep
    >>> points = [("grid", {"r_east": value}) for value in (0.8, 1.0)]
    >>> figure = er.plot.sweep(sweep(points, er.sample().indices, er.Parameters(), 400, seed=0))
    """
    return draw("sweep", {"sweep": checked_result("sweep", points, "sweep")}, width, credit=credit)
