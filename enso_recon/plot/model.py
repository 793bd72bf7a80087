"""The figures of the paper's model. Each runs the model for whatever it is not given."""

import xarray as xr
from matplotlib.figure import Figure

from enso_recon.chen_zhang.diagnostics import delayed_comparison, diagnostics
from enso_recon.chen_zhang.simulation import simulate_as_one
from enso_recon.comparison.truncation import (
    SAMPLES_PER_YEAR,
    as_episode,
    episode,
    truncation_statistics,
)
from enso_recon.plot.arguments import ModelLike, checked_result, parameters_of
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.page import draw
from enso_recon.series.notation import Period

_YEARS_FOR_STATISTICS = 5000


def forcing(model: ModelLike = None, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The burst forcing and the left eigenvector: the paper's Figure 2.

    Args:
        model: `Parameters`, or `eigenmodes` or a run that was made with them. By default, the
            paper's.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> figure = er.plot.forcing()
    """
    results = {"model": diagnostics(parameters_of("forcing", model))}
    return draw("forcing", results, width, credit=credit)


def eigenvalues(model: ModelLike = None, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The least damped eigenvalues, and the leading pair's cycle: the paper's Figure 3.

    Args:
        model: `Parameters`, or `eigenmodes` or a run that was made with them. By default, the
            paper's.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> figure = er.plot.eigenvalues(er.Parameters(r_east=0.8))
    """
    results = {"model": diagnostics(parameters_of("eigenvalues", model))}
    return draw("eigenvalues", results, width, credit=credit)


def eigenvector(model: ModelLike = None, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The leading eigenvector in every field: the paper's Figure 7.

    Args:
        model: `Parameters`, or `eigenmodes` or a run that was made with them. By default, the
            paper's.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> figure = er.plot.eigenvector(er.eigenmodes())
    """
    results = {"model": diagnostics(parameters_of("eigenvector", model))}
    return draw("eigenvector", results, width, credit=credit)


def averages(model: ModelLike = None, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The eigenvector's regional means, and the spatial bases: the paper's Figure 8.

    Args:
        model: `Parameters`, or `eigenmodes` or a run that was made with them. By default, the
            paper's.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> figure = er.plot.averages(width=3.5)
    """
    results = {"model": diagnostics(parameters_of("averages", model))}
    return draw("averages", results, width, credit=credit)


def structure(
    model: ModelLike = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The model's ingredients, and up to 24 years of one run: the paper's Figure 1.

    Args:
        model: A run of `simulate_fields` to draw. Given `Parameters`, `eigenmodes` or nothing, it
            draws the years around a delayed El Niño in a run of its own.
        width: The page's width in inches.
        period: The first and last model year to show.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.structure(er.simulate_fields(8, per_year=36))
    """
    results = {
        "model": diagnostics(parameters_of("structure", model)),
        "episode": _episode("structure", model),
    }
    return draw("structure", results, width, period, credit)


def projection(
    model: ModelLike = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The full solution beside its two-mode projection: the paper's Figure 4.

    The spectra and PDFs are those of a further run of 5,000 years.

    Args:
        model: A run of `simulate_fields` to draw. Given `Parameters`, `eigenmodes` or nothing, it
            draws the years around a delayed El Niño in a run of its own.
        width: The page's width in inches.
        period: The first and last model year to show.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.projection(er.simulate_fields(8, per_year=36))
    """
    parameters = parameters_of("projection", model)
    runs = simulate_as_one(("full", "projection"), _YEARS_FOR_STATISTICS, 1, 0, parameters, None)
    results = {"episode": _episode("projection", model), "truncation": truncation_statistics(*runs)}
    return draw("projection", results, width, period, credit)


def case_study(
    model: ModelLike = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """A delayed El Niño in the full and the projected solution: the paper's Figure 5.

    Args:
        model: A run of `simulate_fields` to draw. Given `Parameters`, `eigenmodes` or nothing, it
            draws the years around a delayed El Niño in a run of its own.
        width: The page's width in inches.
        period: The first and last model year to show.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.case_study(er.simulate_fields(8, per_year=36))
    """
    return draw("case_study", {"episode": _episode("case_study", model)}, width, period, credit)


def delayed(
    model: ModelLike = None,
    *,
    width: float = WIDTH,
    period: Period | str | None = None,
    credit: bool = True,
) -> Figure:
    """The delayed oscillator beside the recharge oscillator, and the printed form's growth.

    Args:
        model: `Parameters`, or `eigenmodes` or a run that was made with them. By default, the
            paper's.
        width: The page's width in inches.
        period: The first and last year to show, counted from 0.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind, or the period is outside the time axis.

    >>> figure = er.plot.delayed(period=(0, 9))
    """
    parameters = parameters_of("delayed", model)
    bursts = episode(parameters, seed=0).burst
    results = {"delayed_comparison": delayed_comparison(parameters, bursts, SAMPLES_PER_YEAR)}
    return draw("delayed", results, width, period, credit)


def _episode(figure: str, model: ModelLike) -> xr.Dataset:
    """The run that was given, or else one that is made with the model's parameters."""
    parameters = parameters_of(figure, model)
    if not isinstance(model, xr.Dataset) or "cycle_sst" in model:
        return episode(parameters, seed=0)
    run = checked_result(figure, model, "episode")
    return run if "event_year" in run.attrs else as_episode(run)
