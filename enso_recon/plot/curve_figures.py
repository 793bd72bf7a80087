"""The models' curves beside the record's: PDFs, ACFs, the paper's Figure 9 and its refit."""

import calendar
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from enso_recon.chen_zhang.parameters import parameter_label
from enso_recon.comparison.ranking import best_first
from enso_recon.observations.statistics import ENSO_BAND_YEARS
from enso_recon.plot.arguments import (
    ModelLike,
    checked_result,
    dated_indices,
    optional_result,
    parameters_of,
)
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.layout import entries_of
from enso_recon.plot.page import Page, TablePanel, draw
from enso_recon.plot.panels import band, midpoint_years, span_of, steps_in, time_axis, zero_line
from enso_recon.plot.style import BLUE, GREY, PALE, RED, card_looks, ink, model_look, weight
from enso_recon.plot.symbols import (
    H_W,
    SIMULATED,
    T_E,
    built_in_models,
    capitalised,
    data_credit,
    depth_label,
    index_symbol,
    number_label,
    scorecard_caveats,
    units_label,
)
from enso_recon.series.notation import Period
from enso_recon.series.notes import notes_of, sources_of

# Each curve's title and the labels of its x and y axes.
_CURVES = {
    "pdf": ("PDF of {sst}", "{sst} (°C)", "Density (per °C)"),
    "acf": ("ACF of {sst}", "Lag (months)", "Correlation"),
    "spectrum": ("Spectrum of {sst}", "Cycles per year", "Power (°C² yr)"),
    "lagged_correlation": ("{depth} and later {sst}", "Lead of {depth} (months)", "Correlation"),
}
_MONTHS_OF_RUN = 480
_LEAST_YEARS_OF_RUN = 40
_VISIBLE_DENSITY = 0.004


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
    return draw(draw_statistics, results, width, credit=credit)


def draw_statistics(page: Page, card: xr.Dataset) -> None:
    """Draw the PDF, ACF, spectrum and lagged correlation of the record and of every model."""
    names = [name for name in _CURVES if f"{name}_observed" in card]
    best = best_model(card)
    is_narrow = page.columns(2, 2.2) == 1
    axes = page.panels(len(names), 1.2 if is_narrow else 1.7, least=2.2)
    for ax, name in zip(axes, names, strict=True):
        page.title(ax, curve(ax, card, name, card.model.values.tolist(), best))
    page.legend(entries_of(axes))
    page.credit(
        data_credit(card.attrs.get("data_sources")), _band_note(card, best), scorecard_caveats(card)
    )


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
    from enso_recon.chen_zhang.diagnostics import diagnostics
    from enso_recon.chen_zhang.simulation import PaperModel
    from enso_recon.comparison.scorecard import compare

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
    return draw(draw_recharge, results, width, period, credit)


def draw_recharge(
    page: Page, model: xr.Dataset, run: xr.Dataset, indices: xr.Dataset, card: xr.Dataset
) -> None:
    """Draw the deterministic and stochastic recharge oscillators, beside any observations."""
    run = run.isel(member=0)
    versions = {
        "Deterministic": (model.undamped_t_e, model.undamped_h_w),
        "Stochastic": (run.t_e[:_MONTHS_OF_RUN], run.h_w[:_MONTHS_OF_RUN]),
    }
    page.heading("The recharge oscillator")
    axes = page.grid(len(versions), 0.7 * page.stretch)
    for ax, (title, (sst, depth)) in zip(axes, versions.items(), strict=True):
        _oscillation(ax, page.twin(ax), sst, depth)
        page.title(ax, title, lettered=False)
    axes[-1].set_xlabel("Model year")
    _phase_plots(page, versions, indices)
    if indices:
        _free_run(page, run, indices)
    scored = ["recharge"] if card and "recharge" in built_in_models(card) else []
    if card:
        axes = page.panels(2, 1.1)
        for ax, name in zip(axes, ("pdf", "acf"), strict=True):
            page.title(ax, curve(ax, card, name, scored, "recharge" if scored else None))
        page.legend(entries_of(axes))
    credit = data_credit(sources_of(indices, ["t_e", "h_w"]), card.attrs.get("data_sources"))
    page.credit(
        credit if indices or card else SIMULATED, _band_note(card, "recharge") if scored else ""
    )


def _oscillation(ax: Axes, twin: Axes, sst: xr.DataArray, depth: xr.DataArray) -> None:
    """Draw T_E and H_W against model years, each on its own y axis."""
    for target, series, colour, line, label in (
        (ax, sst, RED, "-", T_E),
        (twin, depth, BLUE, "--", H_W),
    ):
        years = (np.arange(series.size) + 0.5) / 12
        target.plot(years, series, line, color=colour, linewidth=weight(0.8))
        target.set_ylabel(label, color=colour)
        target.set_ylim(np.array([-1.1, 1.1]) * float(abs(series).max()))
    ax.set_xlim(0, _MONTHS_OF_RUN / 12)


def _phase_plots(
    page: Page, versions: dict[str, tuple[xr.DataArray, xr.DataArray]], indices: xr.Dataset
) -> None:
    """Draw H_W against T_E. As in the paper, the model's H_W is scaled to the observed spread."""
    has_depth = "h_w" in indices
    page.heading("Phase plots")
    axes = page.panels(len(versions) + has_depth, 1.2, least=1, share_y=True)
    colour = model_look("recharge").colour
    for ax, (title, (sst, depth)) in zip(axes, versions.items(), strict=False):
        factor = float(indices.h_w.std() / depth.std()) if has_depth else 1.0
        ax.plot(sst, factor * depth, color=colour, linewidth=weight(0.6))
        scaling = f", $H_W$\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}{factor:.1f}" if has_depth else ""
        page.title(ax, title + scaling, lettered=False)
    if has_depth:
        axes[-1].plot(indices.t_e, indices.h_w, color=ink(), linewidth=weight(0.5))
        page.title(axes[-1], "Observed", lettered=False)
    limits = np.array([ax.get_xlim() for ax in axes])
    for ax in axes:
        ax.set(xlabel=T_E, xlim=(limits.min(), limits.max()))
    page.label_y(axes, depth_label(indices))


def _free_run(page: Page, run: xr.Dataset, indices: xr.Dataset) -> None:
    """Draw the observed T_E beside a free run of the oscillator."""
    years = midpoint_years(indices.time)
    steps = steps_in(years, page.period)
    years = years[steps]
    (ax,) = page.panels(1, 0.85)
    look = model_look("recharge")
    free = run.t_e.values[steps][: years.size]
    ax.plot(years, indices.t_e[steps], color=ink(), lw=weight(0.8), label="Observed", zorder=3)
    ax.plot(years[: free.size], free, **look.curve, linewidth=weight(0.8))
    ax.set_ylabel(T_E)
    time_axis(ax.xaxis, *span_of(years))
    page.title(ax, "A free run, which is not meant to match single events")
    page.key(ax)


def physics(fit: object, *, width: float = WIDTH, credit: bool = True) -> Figure:
    """The fitted parameters beside the paper's, the monthly growth rate, the ACF and H_W's lead.

    Args:
        fit: What `fit_physics` returned, or what `load` has read of it.
        width: The page's width in inches.
        credit: Whether to name the data at the foot.

    Returns:
        The figure.

    Raises:
        InputError: An argument is of another kind.

    >>> figure = er.plot.physics(er.fit_physics(er.sample().indices))
    """
    from enso_recon.models.seasonal_model import SeasonalModel

    stored = fit.to_dataset() if isinstance(fit, SeasonalModel) else fit
    results = {"physics": checked_result("physics", stored, "physics")}
    return draw(draw_physics, results, width, credit=credit)


def draw_physics(page: Page, fit: xr.Dataset) -> None:
    """Draw the fitted parameters, and the growth rate and the curves before and after the fit."""
    page.heading("The parameters")
    _parameter_table(page, fit)
    looks = {
        "observed": {"label": "Observed", "color": ink(), "linewidth": weight(1.5), "zorder": 3},
        "paper": model_look("full").curve | {"label": "The paper’s model"},
        "fitted": model_look("refitted").curve,
    }
    names = [name for name in _CURVES if name in fit]
    axes = page.panels(len(names) + ("growth_per_year" in fit), 1.15, least=2.0)
    if "growth_per_year" in fit:
        _monthly_growth(axes[0], fit, looks)
        page.title(axes[0], "The oscillator’s growth")
    symbols = {"sst": index_symbol(fit.sst_index), "depth": index_symbol("h_w")}
    for ax, name in zip(axes[-len(names) :], names, strict=True):
        x = fit[fit[name].dims[-1]]
        for version, look in looks.items():
            ax.plot(x, fit[name].sel(version=version), **look)
        title, x_label, y_label = (text.format(**symbols) for text in _CURVES[name])
        ax.set(xlabel=x_label, ylabel=y_label, xlim=(x[0], x[-1]))
        zero_line(ax)
        page.title(ax, title)
    page.legend(entries_of(axes[::-1]))
    page.credit(
        data_credit(fit.data_sources),
        "The fit is in-sample. The shading holds 90% of its draws.",
        "* marks a value that the record does not determine."
        if (fit.determined != "yes").any()
        else "",
        *(capitalised(note) for note in notes_of(fit)),
    )


def _parameter_table(page: Page, fit: xr.Dataset) -> None:
    """Write each parameter's values, beside a mark at its ratio to the paper's if that is not 0."""
    marks = np.where(fit.determined == "yes", "", " *")
    labels = [
        parameter_label(name).replace("H_W", "$H_W$") + units_label(units) + mark
        for name, units, mark in zip(fit.parameter.values, fit.units.values, marks, strict=True)
    ]
    paper, estimate, low, high = (
        [
            number_label(value, 1 if abs(size) >= 5 else 2)
            for value, size in zip(fit[column].values, fit.high.values, strict=True)
        ]
        for column in ("paper", "estimate", "low", "high")
    )
    columns = {"Paper": paper, "Fit": estimate, "5–95%": list(map("{} to {}".format, low, high))}
    table = TablePanel(page, labels, after=columns)
    (ax,) = page.grid(1, table.height)
    table.write(ax)
    ratios = fit[["estimate", "low", "high"]] / fit.paper.where(fit.paper > 0)
    colour = model_look("refitted").colour
    if table.has_plot:
        ax.hlines(table.centres, ratios.low, ratios.high, color=colour)
        ax.scatter(ratios.estimate, table.centres, color=colour, zorder=3)
        ax.vlines(1, *table.edges[[0, -1]], color=model_look("full").colour, lw=weight(0.7))
        ax.set(xlabel="Fit / paper", xlim=(min(0, ratios.low.min()), None))


def _monthly_growth(ax: Axes, fit: xr.Dataset, looks: dict[str, dict[str, Any]]) -> None:
    """Draw the derived oscillator's growth rate in each month, beside the paper's constant one."""
    ax.axhline(fit.paper_growth_per_year, **looks["paper"])
    ax.plot(fit.month, fit.growth_per_year, **looks["fitted"])
    low, high = fit.growth_per_year_range.T
    band(ax, fit.month, low, high, looks["fitted"]["color"])
    ax.set_xticks(range(1, 13, 3), calendar.month_abbr[1::3])
    ax.set(xlabel="Month", ylabel="Rate (per year)", xlim=(1, 12))
    zero_line(ax)


def curve(ax: Axes, card: xr.Dataset, name: str, models: Sequence[str], banded: str | None) -> str:
    """Draw one of a scorecard's curves for the record and some models, and give its title.

    Args:
        banded: The one model whose spread is shaded, since several bands would hide each other.
    """
    observed = card[f"{name}_observed"]
    x = observed[observed.dims[0]].values
    ax.plot(x, observed, color=ink(), linewidth=weight(1.5), label="Observed", zorder=3)
    looks = card_looks(card)
    if any(looks[model].colour == PALE for model in models):  # Fewer leave more colours for each.
        looks = card_looks(card.sel(model=list(models)))
    means = card[f"{name}_mean"].sel(model=list(models)).values
    others = sum(looks[model].colour == PALE for model in models)
    for model, mean in zip(models, means, strict=True):
        if looks[model].colour == PALE and others > 1:
            label = f"{others} other models"
            ax.plot(x, mean, color=PALE, linewidth=weight(0.5), label=label, zorder=0.9)
        elif not np.isnan(mean).all():
            ax.plot(x, mean, **looks[model].curve)
    if banded:
        mean = card[f"{name}_mean"].sel(model=banded)
        spread = card[f"{name}_spread"].sel(model=banded)
        label = f"{looks[banded].label}, ±1 s.d."
        band(ax, x, mean - spread, mean + spread, looks[banded].colour, label)
    ax.set_xlim(x[0], x[-1])
    if name == "pdf":
        densest = np.nanmax([observed.values, *means], axis=0)
        visible = x[densest > _VISIBLE_DENSITY * densest.max()]
        ax.set_xlim(visible[0], visible[-1])
    elif name == "spectrum":
        ax.set_xlim(x[0], 1)
        for period in ENSO_BAND_YEARS:
            ax.axvline(1 / period, color=GREY, ls=":", lw=weight(0.7), label="7 and 3 years")
    if name in ("pdf", "spectrum"):
        ax.set_ylim(bottom=0, auto=None)  # The top still follows what is drawn on the axes later.
    else:
        zero_line(ax)
    symbols = {
        "sst": index_symbol(card.attrs.get("sst_index", "t_e")),
        "depth": index_symbol(card.attrs.get("thermocline_index", "h_w")),
    }
    title, x_label, y_label = (text.format(**symbols) for text in _CURVES[name])
    ax.set(xlabel=x_label, ylabel=y_label)
    return title


def best_model(card: xr.Dataset) -> str:
    """The model that heads the ranking."""
    return str(card.model.values[best_first(card)[0]])


def _band_note(card: xr.Dataset, model: str) -> str:
    """A sentence that explains the shaded band of a model."""
    if card.borrowed.sel(model=model):
        return "The band is the spread among records of this length."
    count = int(card.segments.sel(model=model))
    return f"The band is the spread over {count} segments that are as long as the record."
