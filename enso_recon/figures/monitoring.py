"""The last two years of each field."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from enso_recon.figures import style
from enso_recon.figures.style import BLUE, GREY, INK, RED, new_figure, styled
from enso_recon.regions import index_label
from enso_recon.series.stamps import cadence, days_in, decimal_years, span_label

_MONTHS = 24
_TITLES = {"sst": "SST", "thermocline": "Depth of 20 °C", "wind": "Zonal wind"}
_SIGNS = {"sst": "", "thermocline": ", deeper is positive", "wind": ", westerly is positive"}


@styled
def recent(indices: xr.Dataset, *anomalies: xr.Dataset) -> Figure:
    """Each anomaly section by longitude and time, and the SST indices beside them."""
    fields = [next(iter(each.values())) for each in anomalies if each]
    last = fields[0].dropna("time", how="all").time.values[-1].astype("datetime64[M]")
    months = last + np.arange(1 - _MONTHS, 2)
    depth_alone = "h_w" in indices and "thermocline" not in (field.name for field in fields)
    sources = [f"{f.source} (climatology {f.base_period})" for f in fields]
    sources += [indices[n].source for n in ("rnino34", *["h_w"] * depth_alone) if n in indices]
    widths = [1.0] * len(fields) + [0.6] * (1 + depth_alone)
    figure = new_figure(1 + 2.8 * sum(widths), 5.4, f"Data: {'; '.join(sources)}. Grey is no data.")
    axes = figure.subplots(1, len(widths), sharey=True, width_ratios=widths)
    for ax, field in zip(axes, fields, strict=False):
        _field(ax, field, months)

    shown = indices.sel(time=slice(months[0], months[-2]))
    middles, ax = _middles(shown), axes[len(fields)]
    target = "nino34" if "nino34" in shown else "t_e"
    for name, colour in ((target, INK), ("rnino34", RED)):
        if name in shown:
            ax.plot(shown[name], middles, color=colour, label=index_label(name))
    ax.set_xlabel("Anomaly (°C)")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1))
    if depth_alone:
        axes[-1].plot(shown.h_w, middles, color=BLUE)
        axes[-1].set_xlabel(style.H_W)
    for ax in axes[len(fields) :]:
        ax.axvline(0, color=GREY, linewidth=0.5)
    ticks = months[-2::-3]
    axes[0].set_yticks(decimal_years(ticks + np.timedelta64(15, "D")), ticks.astype(str))
    axes[0].set_ylim(*decimal_years(months[[0, -1]]))
    style.titled(axes, [*(_TITLES[str(f.name)] for f in fields), "SST index", "Thermocline index"])
    return figure


def _field(ax: Axes, field: xr.DataArray, months: np.ndarray) -> None:
    shown = field.isel(time=(field.time.values >= months[0]) & (field.time.values < months[-1]))
    if shown.sizes["time"] > 1 and shown.count():
        label = f"Anomaly{style.units_label(field.units)}{_SIGNS[str(field.name)]}"
        style.colour_bar(style.hovmoller(ax, shown, _middles(shown)), ax, label, aspect=18)
    else:
        held = span_label(field.dropna("time", how="all").time.values)
        ax.text(0.5, 0.5, f"Covers only\n{held}", ha="center", transform=ax.transAxes)
        ax.set_facecolor(style.DIVERGING.get_bad())
    style.longitude_axis(ax, (140, 180, 220, 260))


def _middles(data: xr.DataArray | xr.Dataset) -> np.ndarray:
    """The middle of each step as a decimal year, since stamps are at the start."""
    times = data.time.values
    days = days_in(times.astype("datetime64[M]")) if cadence(times) == "monthly" else 1
    return decimal_years(times + np.asarray(days * 12, "timedelta64[h]"))
