"""The operator's forcing, spectrum and leading eigenvector: the paper's Figures 2, 3, 7 and 8."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from enso_recon.figures import style
from enso_recon.figures.style import BLUE, GREY, RED, SIMULATED, new_figure, styled, titled
from enso_recon.model.fields import FIELDS
from enso_recon.regions import EAST, MIDDLE, WEST

_PARTS = {"real": (BLUE, "-"), "imaginary": (RED, "--")}
SHOWN_FIELDS = ("wind", "current", "thermocline", "sst", "kelvin", "rossby")


def _complex_profile(ax: Axes, profile: xr.DataArray) -> None:
    for part, (colour, line) in _PARTS.items():
        ax.plot(profile.lon, profile.sel(part=part), line, color=colour, label=f"{part} part")
    style.zero_line(ax)
    style.longitude_axis(ax, (120, 180, 240))


@styled
def forcing(model: xr.Dataset) -> Figure:
    """The burst forcing s_u and the left eigenvector z, over each part of the state."""
    figure = new_figure(9, 4.6, SIMULATED)
    top, bottom = figure.subplots(2, 3, sharex=True, sharey="row")
    for above, below, name in zip(top, bottom, model.component.values, strict=True):
        above.plot(model.lon, model.forcing.sel(component=name), color=BLUE)
        style.zero_line(above)
        _complex_profile(below, model.left.sel(component=name))
        above.set_title(f"{FIELDS[name].long_name}, ${FIELDS[name].symbol}$", loc="center")
    top[0].set_ylabel(r"(a) Burst forcing $\mathbf{s}_\mathbf{u}$")
    bottom[0].set_ylabel(r"(b) Left eigenvector $\mathbf{z}$")
    bottom[-1].legend()
    return figure


@styled
def eigenvalues(model: xr.Dataset) -> Figure:
    """The least damped eigenvalues, and the leading pair's cycle without its damping."""
    figure = new_figure(11, 4.6, SIMULATED)
    left, right = style.split(figure, 1, 2, width_ratios=(1, 2.4))
    ax = left.subplots()
    slowest = model[["frequency", "growth"]].isel(mode=slice(24))
    ax.plot(slowest.frequency[2:], slowest.growth[2:], "o", color=GREY, markersize=4)
    label = f"period {model.period_years:.2f} yr, decay {model.decay_years:.2f} yr"
    ax.plot(slowest.frequency[:2], slowest.growth[:2], "D", color=RED, label=label)
    ax.set(xlabel="Frequency (cycles per year)", ylabel="Growth rate (per year)")
    ax.set_ylim(top=-0.12 * float(slowest.growth.min()))
    ax.legend(loc="upper center")
    style.zero_line(ax)
    titled([ax], ["The least damped eigenvalues"])

    axes = right.subplots(1, len(SHOWN_FIELDS), sharey=True)
    for ax, name in zip(axes, SHOWN_FIELDS, strict=True):
        style.colour_bar(style.hovmoller(ax, model[f"cycle_{name}"], model.year.values), ax)
        ax.set_title(style.field_label(name))
    axes[0].set_ylabel("Years")
    right.suptitle(
        "(b) The leading pair without damping, for a $T_E$ amplitude of 1 °C", fontsize=9.5
    )
    return figure


@styled
def eigenvector(model: xr.Dataset) -> Figure:
    """The leading eigenvector in every field."""
    credit = (
        f"{SIMULATED} The eigenvector has unit norm in model units. Values are on the equator, "
        "except for θ, which is zero there and is shown one deformation radius away."
    )
    figure = new_figure(10, 4.9, credit)
    profiles = {name: model[f"pattern_{name}"] for name in FIELDS}
    profiles["potential_temperature"] = model.off_equator_theta
    *axes, spare = figure.subplots(2, 4).flat
    for ax, name in zip(axes, FIELDS, strict=True):
        _complex_profile(ax, profiles[name])
        ax.set_ylabel(style.field_label(name))
    titled(axes, (field.long_name for field in FIELDS.values()))
    spare.axis("off")
    spare.legend(*axes[0].get_legend_handles_labels(), loc="center")
    return figure


@styled
def averages(model: xr.Dataset) -> Figure:
    """The eigenvector's T and H, their averages x_TE and x_HW, and the bases that follow."""
    figure = new_figure(8, 7.4, SIMULATED)
    rows = figure.subplots(3, 2, sharex=True)
    regions = (("sst", "x_te", MIDDLE, EAST), ("thermocline", "x_hw", WEST, MIDDLE))
    for (top, middle, bottom), (name, key, west, east) in zip(rows.T, regions, strict=True):
        _complex_profile(top, model[f"pattern_{name}"] / FIELDS[name].scale)
        for (part, (colour, line)), suffix in zip(_PARTS.items(), ("real", "imag"), strict=True):
            value = model.attrs[f"{key}_{suffix}"]
            middle.plot([west, east], [value] * 2, line, color=colour, label=f"{part} {value:.4f}")
        middle.sharey(top)
        middle.legend(loc="upper left" if name == "sst" else "upper right")
        for quantity, label, colour in (
            ("first", "per °C of $T_E$", style.ORANGE),
            ("second", "per 10 m of $H_W$", style.GREEN),
        ):
            basis = model[f"basis_{name}"].sel(quantity=quantity)
            bottom.plot(
                model.lon, basis * (10 if quantity == "second" else 1), color=colour, label=label
            )
        bottom.set_ylabel(style.field_label(name))
        for ax in (top, middle):
            ax.axvspan(west, east, color=GREY, alpha=0.12, linewidth=0)
        for ax in (middle, bottom):
            style.zero_line(ax)
        style.longitude_axis(bottom)
    for ax in rows[:2, 0]:
        ax.set_ylabel("Model units")
    rows[0, 0].legend()
    rows[2, 0].legend()
    titles = ["Eigenvector, SST", "Eigenvector, thermocline depth"]
    titles += ["Eastern mean, $x_{T_E}$", "Western mean, $x_{H_W}$"]
    titled(rows.flat, [*titles, "Spatial bases, SST", "Spatial bases, thermocline depth"])
    return figure
