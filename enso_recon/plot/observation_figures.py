"""The figures of the observations: their regions, latest months, modes and kinds of El Niño."""

from pathlib import Path
from typing import TYPE_CHECKING

import cartopy.crs as ccrs
import numpy as np
import shapely
import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from enso_recon.errors import InputError
from enso_recon.observations.indices import indices as indices_of
from enso_recon.plot.arguments import checked_field, checked_result, dated_indices, optional_result
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.layout import entries_of
from enso_recon.plot.page import Page, draw
from enso_recon.plot.panels import (
    band,
    colour_limit,
    hovmoller_panel,
    longitude_axis,
    midpoint_years,
    steps_in,
    time_axis,
    zero_line,
)
from enso_recon.plot.style import (
    BLUE,
    DIVERGING,
    GREEN,
    GREY,
    INDIGO,
    PALE,
    RED,
    WARMTH,
    WINE,
    ink,
    model_look,
    weight,
)
from enso_recon.plot.symbols import (
    as_typed,
    capitalised,
    data_credit,
    depth_label,
    field_title,
    index_symbol,
    units_label,
    with_minus,
)
from enso_recon.reading.grids.tropics import regular_map, sst_map
from enso_recon.regions import REGIONS, UNITS, longitude_label
from enso_recon.series.alignment import anomaly_section
from enso_recon.series.calendars import span_label
from enso_recon.series.notation import Period
from enso_recon.series.notes import quietly
from enso_recon.series.proxies import is_stress

if TYPE_CHECKING:
    from enso_recon.models.observed_modes import ObservedModes

_LAND = Path(__file__).with_name("land.wkt")
# Everything is given in the map's own coordinates, which spares cartopy a reprojection.
_CENTRE = 180
_WEST = 107.5
_EAST = 292.5
_NORTH = 17.5
_HALVES = {"t_w": ("West: $T_W$, $H_W$, wind", INDIGO, 9), "t_e": ("East: $T_E$", WINE, 12)}

_MONTHS = 24
_SIGNS = {"sst": "Anomaly", "thermocline": "Deeper than usual", "wind": "Westerly anomaly"}

_PHASES = {"real": "At the peak", "imaginary": "A quarter of a cycle before the peak"}
_LATER_MODES = 2

_MONTH_LABELS = {-12: "Jan, -1", -6: "Jul", 0: "Jan", 6: "Jul", 12: "Jan, +1"}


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
        sst = sst_map(checked_field("regions", sst).assign_attrs(named)).to_dataset()
    results = {"sst_map": optional_result("regions", sst, "sst_map")}
    return draw(draw_regions, results, width, credit=credit)


def draw_regions(page: Page, sst_map: xr.Dataset) -> None:
    """Draw the index boxes over any SST. The outline is bundled, so nothing is downloaded."""
    projection = ccrs.PlateCarree(central_longitude=_CENTRE)
    height = (page.room - 0.35) * 2 * _NORTH / (_EAST - _WEST)
    ax: GeoAxes = page.grid(1, height, projection=projection)[0]
    credit = _sst(page, ax, sst_map.sst) if sst_map else ""
    land = shapely.transform(shapely.from_wkt(_LAND.read_text()), lambda xy: xy - (_CENTRE, 0))
    ax.add_geometries([land], projection, facecolor=PALE, edgecolor=GREY, linewidth=weight(0.35))
    looks = {
        "nino4": (BLUE, "-"),
        "nino34": (ink(), "--"),
        "nino3": (GREEN, "-"),
        "nino12": (ink(), ":"),
    }
    for name, (colour, line) in looks.items():
        region = REGIONS[name]
        south, north = region.band
        box = Rectangle((region.west - _CENTRE, south), region.east - region.west, north - south)
        box.set(fill=False, edgecolor=colour, linestyle=line, linewidth=weight(1.2))
        box.set(zorder=4 if line == "-" else 5, label=region.label)
        ax.add_patch(box)
    for name, (label, colour, lat) in _HALVES.items():
        ends = np.array([REGIONS[name].west, REGIONS[name].east]) - _CENTRE
        ax.plot(ends, [lat, lat], "|-", color=colour, zorder=4, label=label)
    longitudes = np.arange(120, 281, 20)
    ax.set_xticks(longitudes - _CENTRE)
    ax.set_xticklabels(map(longitude_label, longitudes.tolist()))
    ax.set_yticks([-10, 0, 10])
    ax.set_yticklabels(["10°S", "0°", "10°N"])
    ax.set(xlim=(_WEST - _CENTRE, _EAST - _CENTRE), ylim=(-_NORTH, _NORTH))
    page.key(ax)
    page.credit(credit, "Land: Natural Earth.")


def _sst(page: Page, ax: Axes, sst: xr.DataArray) -> str:
    """Draw the SST with its colour bar, and give its credit."""
    sst = regular_map(sst)  # An earlier release stored the file's own grid.
    x = sst.lon.values - _CENTRE
    y = sst.lat.values
    mesh = Axes.pcolormesh(ax, x, y, sst.values, shading="nearest", rasterized=True, cmap=WARMTH)
    if "anomaly" in sst.long_name:
        limit = colour_limit(sst)
        mesh.set(cmap=DIVERGING, clim=(-limit, limit))
    page.colour_bar(mesh, f"{as_typed(capitalised(sst.long_name))} (°C)", ax)
    return data_credit(f"{sst.source} ({sst.period})")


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
    fields = {"sst": checked_field("recent", sst)}
    for kind, field in (("wind", wind), ("thermocline", thermocline)):
        if field is not None:
            fields[kind] = checked_field("recent", field)
    fields = {kind: anomaly_section(field, kind) for kind, field in fields.items()}
    results = {f"{kind}_anomaly": field.to_dataset(name=kind) for kind, field in fields.items()}
    with quietly():
        results["indices"] = dated_indices("recent", indices) or indices_of(fields["sst"])
    return draw(draw_recent, results, width, period, credit)


def draw_recent(
    page: Page, sst: xr.Dataset, thermocline: xr.Dataset, wind: xr.Dataset, indices: xr.Dataset
) -> None:
    """Draw each anomaly section by longitude and time, and the indices beside them."""
    fields = [next(iter(each.values())) for each in (sst, thermocline, wind) if each]
    first, last = _years_shown(page, fields[0])
    has_depth_index = "h_w" in indices and not thermocline
    ratios = [1.0] * len(fields) + [0.7] * (1 + has_depth_index)
    axes = page.panels(len(ratios), 2.4, least=1.6, ratios=ratios, share_y=True)
    sources = []
    for ax, field in zip(axes, fields, strict=False):
        _field(page, ax, field, first, last)
        base = f" (climatology {field.base_period})" if "base_period" in field.attrs else ""
        sources.append(field.attrs.get("source", str(field.name)) + base)

    years = midpoint_years(indices.time)
    is_shown = (years > first) & (years < last)
    shown = indices.isel(time=is_shown)
    ax = axes[len(fields)]
    target = "nino34" if "nino34" in shown else "t_e"
    for name, colour, line in ((target, ink(), "-"), ("rnino34", RED, "--")):
        if name in shown:
            label = capitalised(index_symbol(name))
            ax.plot(shown[name], years[is_shown], line, color=colour, label=label)
    ax.set_xlabel("Anomaly (°C)")
    if "rnino34" in shown:
        page.title(ax, "SST indices")
        page.key(ax)
        sources.append(shown.rnino34.attrs.get("source"))
    else:
        page.title(ax, index_symbol(target))
    if has_depth_index:
        axes[-1].plot(shown.h_w, years[is_shown], color=BLUE)
        axes[-1].set_xlabel(depth_label(indices))
        page.title(axes[-1], "Thermocline")
        sources.append(shown.h_w.attrs.get("source"))
    for ax in axes[len(fields) :]:
        ax.axvline(0, color=GREY, linewidth=weight(0.45))
    time_axis(axes[0].yaxis, first, last)
    page.credit(data_credit(*sources), "Grey is no data.")


def _years_shown(page: Page, sst: xr.DataArray) -> tuple[float, float]:
    """The decimal years that start the first month shown and end the last."""
    years = midpoint_years(sst.dropna("time", how="all").time)
    years = years[steps_in(years, page.period)]
    last = np.ceil(12 * years[-1]) / 12
    return np.floor(12 * years[0]) / 12 if page.period else last - _MONTHS / 12, last


def _field(page: Page, ax: Axes, field: xr.DataArray, first: float, last: float) -> None:
    """Draw a section between two decimal years, or name its span if it has no values there."""
    years = midpoint_years(field.time)
    is_shown = (years > first) & (years < last)
    shown = field.isel(time=is_shown)
    title = field_title(str(field.name), field)
    if shown.sizes["time"] > 1 and shown.count():
        image = hovmoller_panel(ax, shown, years[is_shown])
        page.colour_bar(image, f"{_SIGNS[str(field.name)]}{units_label(field.units)}", ax)
    else:
        title += f": covers only {span_label(field.dropna('time', how='all').time.values)}"
        ax.set_facecolor(PALE)
        longitude_axis(ax.xaxis)
    page.title(ax, title)


def observed_modes(
    modes: "ObservedModes | xr.Dataset", *, width: float = WIDTH, credit: bool = True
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
    from enso_recon.models.observed_modes import ObservedModes, oscillator_comparison

    if not isinstance(modes, ObservedModes):
        stored = checked_result("observed_modes", modes, "observed_modes")
        modes = ObservedModes.from_dataset(stored)
    results = {
        "observed_modes": modes.to_dataset(),
        "observed_oscillator": oscillator_comparison(modes),
    }
    return draw(draw_observed_modes, results, width, credit=credit)


def draw_observed_modes(page: Page, modes: xr.Dataset, beside: xr.Dataset) -> None:
    """Draw the paper's leading eigenvector beside the observed one, and the next observed modes."""
    has_cycle = bool(beside.observed.notnull().any())
    paper = model_look("projection")
    drawn = []
    for part, phase in _PHASES.items():
        page.heading(f"{phase}, per °C of $T_E$")
        axes = page.panels(len(UNITS), 1.05, least=1.15)
        for ax, name in zip(axes, UNITS, strict=True):
            field = modes.get(name, xr.DataArray())
            if not is_stress(field):  # The paper's wind is in m/s.
                ax.plot(beside.lon, beside[f"paper_{name}"].sel(part=part), **paper.curve)
            if name in modes and has_cycle:
                _pattern(ax, modes.isel(mode=0).sel(part=part), name)
            units = field.units if is_stress(field) else UNITS[name]
            title = field_title(name, field).removesuffix(" depth") + units_label(units)
            page.title(ax, title, lettered=False)
        drawn += axes

    later = range(modes.sizes["mode"])[int(has_cycle) :][:_LATER_MODES]
    if later and "sst" in modes:
        page.heading("The SST of the next modes, over its largest value")
        axes = page.panels(len(later), 1.05, least=1.5, share_y=True)
        for ax, position in zip(axes, later, strict=True):
            mode = modes.isel(mode=position)
            _pattern(ax, mode.sel(part="real"), "sst")
            title = f"Mode {position + 1}: decay {12 * float(mode.decay_years):.0f} months"
            if np.isfinite(mode.period_years):
                title += f", period {float(mode.period_years):.1f} years"
            page.title(ax, title, lettered=False)
        drawn += axes
    for ax in drawn:
        longitude_axis(ax.xaxis)
        zero_line(ax)
    page.legend(entries_of(drawn))
    fitted = [each for each in modes.values() if "field" in each.attrs]
    sources = [each.attrs.get("source", each.field) for each in fitted]
    page.credit(data_credit(*sources), f"The modes are fitted to {modes.period}.")


def _pattern(ax: Axes, mode: xr.Dataset, name: str) -> None:
    """Draw one field of an observed mode, with its bootstrap range."""
    look = model_look("inverse")
    ax.plot(mode.lon, mode[name], **look.curve)
    low, high = mode[f"{name}_range"].T
    band(ax, mode.lon, low, high, look.colour, "Their 5–95% bootstrap range")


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
    return draw(draw_diversity, {"winters": winters}, width, credit=credit)


def draw_diversity(page: Page, winters: xr.Dataset) -> None:
    """Draw each field's mean over the two years around each kind of winter but the neutral."""
    composites = {n: winters[f"{n}_composite"] for n in UNITS if f"{n}_composite" in winters}
    for name, fields in composites.items():
        fields = fields.rename({f"{name}_lon": "lon"})
        limit = colour_limit(fields)
        page.heading(field_title(name, fields))
        axes = page.panels(4, 1.35, least=1.3, share_y=True)
        for ax, field, count in zip(axes, fields, winters["count"].values, strict=False):
            image = hovmoller_panel(ax, field, field.month.values, limit)
            page.title(ax, f"{capitalised(str(field.category.values))} ({count})", lettered=False)
        axes[0].set_yticks(list(_MONTH_LABELS), map(with_minus, _MONTH_LABELS.values()))
        page.colour_bar(image, f"Anomaly{units_label(fields.units)}")
    page.credit(
        data_credit(*(each.attrs.get("source") for each in composites.values())),
        f"Brackets count the winters, of {int(winters.winter[0])}–{int(winters.winter[-1])}.",
        "Grey is no data.",
    )
