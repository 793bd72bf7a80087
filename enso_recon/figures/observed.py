"""What the paper leaves to the observations: their own modes, and the kinds of El Niño."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from enso_recon.figures import style
from enso_recon.figures.style import BLUE, GREEN, INK, ORANGE, new_figure, styled
from enso_recon.regions import UNITS

_TITLES = {"sst": "SST", "thermocline": "Thermocline", "wind": "Wind"}
_PHASES = {"real": "at the peak", "imaginary": "¼ cycle before"}


@styled
def observed_modes(modes: xr.Dataset, beside: xr.Dataset) -> Figure:
    """The paper's leading eigenvector beside the observed one, and the next observed mode."""
    fitted = [each for each in modes.values() if "field" in each.attrs]
    sources = "; ".join(dict.fromkeys(each.attrs.get("source", each.field) for each in fitted))
    credit = f"Data: {sources} ({modes.period}). Shading is the 5–95% bootstrap range."
    has_cycle = bool(beside.observed.notnull().any())
    has_next = "sst" in modes and modes.sizes["mode"] > has_cycle
    figure = new_figure(11, 5.2, credit)
    axes, titles = figure.subplots(2, 3 + has_next, sharex=True), []
    for row, (part, phase) in zip(axes, _PHASES.items(), strict=True):
        for ax, name in zip(row, UNITS, strict=False):
            paper = beside[f"paper_{name}"].sel(part=part)
            ax.plot(paper.lon, paper, color=ORANGE, label="The paper’s")
            if name in modes and has_cycle:
                _pattern(ax, modes.isel(mode=0).sel(part=part), name, INK)
            ax.set_ylabel(f"{style.units_label(UNITS[name]).strip(' ()')} per °C of $T_E$")
            titles.append(f"{_TITLES[name]} {phase}")
        if has_next:
            titles.append(_later_mode(row[-1], modes, int(has_cycle) + (part != "real")))
    for ax in axes.flat:
        style.longitude_axis(ax, (140, 180, 220, 260))
        style.zero_line(ax)
    axes[0, 0].legend()
    style.titled(axes.flat, titles)
    return figure


def _later_mode(ax: Axes, modes: xr.Dataset, position: int) -> str:
    """Draw its SST, and give its title."""
    if position >= modes.sizes["mode"]:
        ax.axis("off")
        return "No further mode"
    mode = modes.isel(mode=position)
    _pattern(ax, mode.sel(part="real"), "sst", (GREEN, BLUE)[position % 2])
    ax.set_ylabel("SST, over its largest")
    period = float(mode.period_years)
    turning = f", {period:.1f} yr period" if np.isfinite(period) else ""
    return f"Mode {position + 1}: {12 * float(mode.decay_years):.0f} mo decay{turning}"


def _pattern(ax: Axes, mode: xr.Dataset, name: str, colour: str) -> None:
    ax.plot(mode.lon, mode[name], color=colour, label="Observed")
    ax.fill_between(mode.lon, *mode[f"{name}_range"].T, color=colour, alpha=0.18, linewidth=0)


@styled
def diversity(winters: xr.Dataset) -> Figure:
    """For each kind of winter but neutral, the mean of each field over the two years around it."""
    composites = {n: winters[f"{n}_composite"] for n in UNITS if f"{n}_composite" in winters}
    sources = "; ".join(each.source for each in composites.values())
    credit = f"Data: {sources}; winters {int(winters.winter[0])}–{int(winters.winter[-1])}."
    figure = new_figure(11, 0.6 + 2.3 * len(composites), f"{credit} Grey is no data.")
    rows, titles = figure.subplots(len(composites), 4, sharex=True, sharey=True, squeeze=False), []
    for row, (name, fields) in zip(rows, composites.items(), strict=True):
        fields = fields.rename({f"{name}_lon": "lon"})
        limit = style.colour_limit(fields)
        for ax, field, count in zip(row, fields, winters["count"].values, strict=False):
            image = style.hovmoller(ax, field, field.month.values, limit)
            kind = str(field.category.values)
            titles.append(f"{kind[0].upper()}{kind[1:]} ({count})")
        label = f"{_TITLES[name]}{style.units_label(fields.units)}"
        figure.colorbar(image, ax=row[-1], label=label, extend="both", aspect=12)
    rows[0, 0].set_yticks(range(-12, 13, 6), ["Jan, −1", "Jul", "Jan", "Jul", "Jan, +1"])
    style.longitude_axis(rows[0, 0], (140, 180, 220, 260))
    style.titled(rows.flat, titles)
    return figure
