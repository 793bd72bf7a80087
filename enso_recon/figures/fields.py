"""Observed fields: the map of the regions, the paper's Figure 6, and the routes with memory."""

from pathlib import Path
from typing import Any

import cartopy.crs as ccrs
import cmocean
import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from enso_recon.figures import style
from enso_recon.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, new_figure, styled
from enso_recon.reconstruction.estimates import NORMAL_90
from enso_recon.reconstruction.routes import ROUTES
from enso_recon.regions import REGIONS, longitude_label

_LAND = Path(__file__).with_name("land.wkt")
_CENTRE = 180
_BOXES = {"nino4": (BLUE, "-"), "nino34": (INK, "--"), "nino3": (GREEN, "-"), "nino12": (INK, ":")}
_VARIANTS = {"wind": "wind_gain", "regression": "regression_correlation"}


@styled
def regions(sst_map: xr.Dataset) -> Figure:
    """The index boxes over the SST. The outline is bundled, so nothing is downloaded."""
    sst = sst_map.sst
    figure = new_figure(10, 3.2, f"Data: {sst.source} ({sst.period}). Land: Natural Earth.")
    projection = ccrs.PlateCarree(central_longitude=_CENTRE)
    ax = figure.add_subplot(projection=projection)
    limit = style.colour_limit(sst)
    colours = {"cmap": style.DIVERGING, "vmin": -limit, "vmax": limit}
    if "anomaly" not in sst.long_name:
        colours = {"cmap": ListedColormap(cmocean.cm.amp(np.linspace(0, 0.45, 128)))}
    # Everything is given in the map's own coordinates, which spares cartopy a reprojection.
    x, y = (np.nan_to_num(axis) for axis in (sst.lon.values - _CENTRE, sst.lat.values))
    mesh = Axes.pcolormesh(ax, x, y, sst.values, shading="nearest", rasterized=True, **colours)
    land = shapely.transform(shapely.from_wkt(_LAND.read_text()), lambda xy: xy - (_CENTRE, 0))
    ax.add_geometries([land], projection, facecolor="#dddddd", edgecolor="#555555", linewidth=0.4)
    for name, (colour, line) in _BOXES.items():
        region = REGIONS[name]
        corner, height = (region.west - _CENTRE, region.band[0]), region.band[1] - region.band[0]
        look: dict[str, Any] = {
            "edgecolor": colour,
            "linestyle": line,
            "linewidth": 1.8,
            "zorder": 4,
        }
        ax.add_patch(Rectangle(corner, region.east - region.west, height, fill=False, **look))
        ax.plot([], [], line, color=colour, label=region.label)
    for name, label in (("t_w", "West: $T_W$, $H_W$, wind"), ("t_e", "East: $T_E$")):
        west, east = REGIONS[name].west - _CENTRE, REGIONS[name].east - _CENTRE
        ax.annotate(
            "", (west, 7.5), (east, 7.5), arrowprops={"arrowstyle": "|-|", "mutation_scale": 4}
        )
        ax.text((west + east) / 2, 9, label, ha="center")
    ax.set(xlim=(107.5 - _CENTRE, 292.5 - _CENTRE), ylim=(-17.5, 17.5))
    ticks = range(120, 281, 20)
    ax.set_xticks([lon - _CENTRE for lon in ticks])
    ax.set_yticks([-10, 0, 10])
    ax.set_xticklabels(map(longitude_label, ticks))
    ax.set_yticklabels(["10°S", "0°", "10°N"])
    ax.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    label = f"{sst.long_name[0].upper()}{sst.long_name[1:]} (°C)"
    figure.colorbar(mesh, ax=ax, location="bottom", shrink=0.5, aspect=35, label=label)
    return figure


def _skill_axes(correlation: Axes, error: Axes) -> None:
    nino3 = REGIONS["nino3"]
    for ax in (correlation, error):
        ax.axvspan(nino3.west, nino3.east, color=GREY, alpha=0.15, linewidth=0)
        style.longitude_axis(ax, (140, 250))
    correlation.set_ylim(-1.05, 1.05)
    style.zero_line(correlation)


@styled
def reconstruction(routes: xr.Dataset, indices: xr.Dataset) -> Figure:
    """Observed SST and, for each route, the field, the residual and the skill by longitude."""
    shown = [name for name in ("sst", "wind", "regression") if name in routes.route]
    credit = f"{style.data_credit(indices, 't_e', 'u_w')} Skill is in-sample; shading marks Niño 3."
    figure = new_figure(max(7, 2.4 + 3 * len(shown)), 9, credit)
    top, bottom = figure.subplots(2, 1 + 2 * len(shown), sharey="none", height_ratios=(5, 1))
    time, limit = style.years(routes), style.colour_limit(routes.observed)
    image = style.hovmoller(top[0], routes.observed, time, limit)
    top[0].set_title("(a) Observed")
    highest = 1.3 * float(routes.rmse.max())
    for place, (letter, name) in enumerate(zip("bcd", shown, strict=False)):
        route, pair = routes.sel(route=name), slice(1 + 2 * place, 3 + 2 * place)
        titles = (
            f"({letter}) " + {"sst": "From SST", "wind": "From wind"}.get(name, "Regression"),
            "Residual",
        )
        for ax, field, title in zip(
            top[pair], (route.reconstruction, route.residual), titles, strict=True
        ):
            style.hovmoller(ax, field, time, limit)
            ax.set_title(title)
            ax.tick_params(labelleft=False)
        correlation, error = bottom[pair]
        correlation.plot(routes.lon, route.correlation, color=BLUE)
        error.plot(routes.lon, route.rmse, color=BLUE)
        if variant := _VARIANTS.get(name):
            label = f"gain {routes.wind_gain:.2f}" if name == "wind" else "with $r(x)$"
            error.plot(routes.lon, routes.rmse.sel(route=variant), "--", color=RED, label=label)
            error.legend(loc="upper left", handlelength=1.2, borderaxespad=0.1)
        _skill_axes(correlation, error)
        correlation.set_title("Correlation")
        error.set(title="RMSE (°C)", ylim=(0, highest))
    bottom[0].axis("off")
    bar = bottom[0].inset_axes((0, 0.55, 1, 0.12))
    figure.colorbar(
        image, cax=bar, orientation="horizontal", extend="both", label="SST anomaly (°C)"
    )
    return figure


@styled
def memory(
    routes: xr.Dataset, paper: xr.Dataset, fields: xr.Dataset, indices: xr.Dataset
) -> Figure:
    """The routes with memory beside the paper's, and the thermocline that the smoother infers."""
    credit = style.data_credit(indices, "t_e", "u_w", "h_w")
    figure = new_figure(
        11, 7, f"{credit} Solid lines are for held-out years; dashed ones are in-sample."
    )
    panels = figure.subplot_mosaic("abc;abd;abe", width_ratios=(0.8, 0.8, 3))
    time = style.years(routes)
    colours = {
        "wind_memory": GREEN,
        "wind_kalman": PURPLE,
        "observed_pair": BLUE,
        "observed_four": RED,
        "wind": ORANGE,
        "sst": GREY,
    }
    panels["c"].plot(time, routes.nino3_observed, color=INK, linewidth=1, label="Observed")
    best = routes.sel(route="wind_memory" if "wind_memory" in routes.route else "observed_pair")
    name = str(best.route.values)
    label = f"{ROUTES[name][0]}: r = {float(best.nino3_correlation):.2f}"
    panels["c"].plot(time, best.nino3, color=colours[name], linewidth=1.1, label=label)
    panels["c"].set_ylabel("Niño 3 (°C)")

    depth, error = routes.h_w_inferred, NORMAL_90 * routes.h_w_inferred_error
    panels["d"].fill_between(
        time, depth - error, depth + error, color=BLUE, alpha=0.25, linewidth=0
    )
    panels["d"].plot(time, depth, color=BLUE, linewidth=1, label="Inferred, with its 90% range")
    if "h_w" in indices:
        panels["d"].plot(
            style.years(indices), indices.h_w, color=INK, linewidth=1, label="Observed"
        )
    panels["d"].set_ylabel(style.H_W)
    for key in "cd":
        panels[key].margins(x=0, y=0.2)
        panels[key].legend(ncols=2, loc="upper left")

    for result, line in ((routes, "-"), (paper, "--")):
        for name in filter(colours.__contains__, result.route.values):
            skill = result.correlation.sel(route=name)
            panels["e"].plot(result.lon, skill, line, color=colours[name], label=ROUTES[name][0])
    panels["e"].set(ylabel="Correlation", ylim=(-1.2, 1.05), yticks=(-0.5, 0, 0.5, 1))
    panels["e"].legend(ncols=2, loc="lower right")
    style.longitude_axis(panels["e"])

    year = style.years(fields)
    style.colour_bar(style.hovmoller(panels["a"], fields.thermocline, year), panels["a"], "m")
    spread = style.hovmoller(panels["b"], fields.thermocline_error, year)
    spread.set(cmap=cmocean.cm.tempo, clim=(0, float(fields.thermocline_error.max())))
    figure.colorbar(spread, ax=panels["b"], location="bottom", label="m", aspect=12, pad=0.01)
    panels["b"].tick_params(labelleft=False)
    is_observed = "thermocline" in fields.attrs.get("from_observed_modes", "")
    smoothed = "Smoothed $H$" if is_observed else "$H$, paper’s model"
    titles = ["Niño 3", "$H_W$ with the thermocline withheld", "Skill by longitude"]
    style.titled((panels[key] for key in "abcde"), [smoothed, "Its error", *titles])
    return figure
