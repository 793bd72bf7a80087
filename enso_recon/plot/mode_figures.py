"""Figures of the model's forcing and eigenmodes: the paper's Figures 2, 3, 7 and 8."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from enso_recon.chen_zhang.fields import FIELDS
from enso_recon.plot.arguments import ModelLike
from enso_recon.plot.catalogue import WIDTH
from enso_recon.plot.layout import entries_of
from enso_recon.plot.model_results import model_results
from enso_recon.plot.page import Page, draw
from enso_recon.plot.panels import hovmoller_panel, longitude_axis, shade_longitudes, zero_line
from enso_recon.plot.style import BLUE, GREEN, GREY, ORANGE, RED
from enso_recon.plot.symbols import SIMULATED, capitalised, field_label, number_label
from enso_recon.regions import EAST, MIDDLE, WEST

SHOWN_FIELDS = ("wind", "current", "thermocline", "sst", "kelvin", "rossby")
_PARTS = {"real": (BLUE, "-"), "imaginary": (RED, "--")}
_MODES_SHOWN = 24
_AVERAGES = {
    "sst": ("x_te", MIDDLE, EAST, "Eastern mean, $x_{T_E}$"),
    "thermocline": ("x_hw", WEST, MIDDLE, "Western mean, $x_{H_W}$"),
}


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
    return draw(draw_forcing, model_results("forcing", model), width, credit=credit)


def draw_forcing(page: Page, model: xr.Dataset) -> None:
    """Draw the burst forcing s_u and the left eigenvector z, over each part of the state."""
    page.heading(r"The burst forcing $\mathbf{s}_\mathbf{u}$")
    top = page.panels(3, 1.1, least=1.1, share_y=True)
    page.heading(r"The left eigenvector $\mathbf{z}$")
    bottom = page.panels(3, 1.1, least=1.1, share_y=True)
    for above, below, name in zip(top, bottom, model.component.values, strict=True):
        above.plot(model.lon, model.forcing.sel(component=name), color=BLUE)
        _by_longitude(above)
        _complex_profile(below, model.left.sel(component=name))
        title = capitalised(FIELDS[name].long_name.removeprefix("ocean "))
        for ax in (above, below):
            page.title(ax, f"{title}, ${FIELDS[name].symbol}$", lettered=False)
    page.legend(entries_of(bottom))
    page.credit(SIMULATED, "Values are in model units.")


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
    return draw(draw_eigenvalues, model_results("eigenvalues", model), width, credit=credit)


def draw_eigenvalues(page: Page, model: xr.Dataset) -> None:
    """Draw the least damped eigenvalues, and the leading pair's cycle without its damping."""
    (ax,) = page.panels(1, 1.5)
    frequency = model.frequency.values[:_MODES_SHOWN]
    growth = model.growth.values[:_MODES_SHOWN]
    label = f"Leading pair: period {model.period_years:.2f} yr, decay {model.decay_years:.2f} yr"
    ax.plot(frequency[:2], growth[:2], "D", color=RED, label=label)
    ax.plot(frequency[2:], growth[2:], "o", color=GREY, label="Other modes")
    ax.set(xlabel="Frequency (cycles per year)", ylabel="Growth rate (per year)")
    zero_line(ax)
    ax.set_ylim(top=-0.05 * growth.min())
    page.title(ax, "The least damped eigenvalues")
    page.key(ax)

    page.heading("The leading pair without damping, for a $T_E$ amplitude of 1 °C")
    axes = page.panels(len(SHOWN_FIELDS), 1.6, least=1, share_y=True)
    for ax, name in zip(axes, SHOWN_FIELDS, strict=True):
        image = hovmoller_panel(ax, model[f"cycle_{name}"], model.year.values, is_dated=False)
        page.colour_bar(image, ax=ax)
        page.title(ax, field_label(name), lettered=False)
    page.label_y(axes, "Years")
    page.credit(SIMULATED)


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
    return draw(draw_eigenvector, model_results("eigenvector", model), width, credit=credit)


def draw_eigenvector(page: Page, model: xr.Dataset) -> None:
    """Draw the leading eigenvector in every field."""
    profiles = {name: model[f"pattern_{name}"] for name in FIELDS}
    profiles["potential_temperature"] = model.off_equator_theta
    axes = page.panels(len(FIELDS), 1.05)
    for ax, (name, field) in zip(axes, FIELDS.items(), strict=True):
        _complex_profile(ax, profiles[name])
        ax.set_ylabel(field_label(name))
        page.title(ax, capitalised(field.long_name.removeprefix("ocean ")))
    page.legend(entries_of(axes))
    page.credit(
        SIMULATED,
        "The eigenvector has unit norm in model units. Values are on the equator, except for the "
        "potential temperature, which is zero there and is shown one deformation radius away.",
    )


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
    return draw(draw_averages, model_results("averages", model), width, credit=credit)


def draw_averages(page: Page, model: xr.Dataset) -> None:
    """Draw the eigenvector's T and H, their averages x_TE and x_HW, and the bases that follow."""
    axes = page.grid(6, 1.15 * page.stretch, [1] * page.columns(2, 1.7))
    for ax, (name, (_, west, east, _)) in zip(axes[:2], _AVERAGES.items(), strict=True):
        _complex_profile(ax, model[f"pattern_{name}"] / FIELDS[name].scale)
        shade_longitudes(ax, west, east)
        ax.set_ylabel("Model units")
        page.title(ax, f"Eigenvector, ${FIELDS[name].symbol}$")
        page.key(ax)
    for ax, above, (key, west, east, title) in zip(
        axes[2:4], axes[:2], _AVERAGES.values(), strict=True
    ):
        for part, (colour, line) in _PARTS.items():
            value = model.attrs[f"{key}_{part[:4]}"]
            label = f"{capitalised(part)} {number_label(value, 4)}"
            ax.plot([west, east], [value, value], line, color=colour, label=label)
        shade_longitudes(ax, west, east)
        ax.set(ylabel="Model units", ylim=above.get_ylim())
        _by_longitude(ax)
        page.title(ax, title)
        page.key(ax)
    for ax, name in zip(axes[4:], _AVERAGES, strict=True):
        per_degree, per_metre = model[f"basis_{name}"].sel(quantity=["first", "second"])
        ax.plot(model.lon, per_degree, color=ORANGE, label="Per °C of $T_E$")
        ax.plot(model.lon, 10 * per_metre, "--", color=GREEN, label="Per 10 m of $H_W$")
        ax.set_ylabel(field_label(name))
        _by_longitude(ax)
        page.title(ax, f"Spatial bases, ${FIELDS[name].symbol}$")
        page.key(ax)
    page.credit(SIMULATED, "Shading marks the half of the basin that is averaged.")


def _complex_profile(ax: Axes, profile: xr.DataArray) -> None:
    """Draw the real and imaginary parts of a profile by longitude."""
    for part, (colour, line) in _PARTS.items():
        label = f"{capitalised(part)} part"
        ax.plot(profile.lon, profile.sel(part=part), line, color=colour, label=label)
    _by_longitude(ax)


def _by_longitude(ax: Axes) -> None:
    """Give a panel a zero line and an axis of longitude."""
    zero_line(ax)
    longitude_axis(ax.xaxis)
