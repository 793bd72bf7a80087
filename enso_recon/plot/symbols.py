"""The labels, symbols and credit lines that several figures share."""

import matplotlib as mpl
import numpy as np
import xarray as xr

from enso_recon.chen_zhang.fields import FIELDS
from enso_recon.models.registry import entry_of, label_of
from enso_recon.regions import index_label
from enso_recon.series.notes import some_names
from enso_recon.series.proxies import is_stress, proxy_of

T_E = "$T_E$ (°C)"
H_W = "$H_W$ (m)"
SIMULATED = "Model output; no observations."
FIELD_TITLES = {"sst": "SST", "thermocline": "Thermocline depth", "wind": "Zonal wind"}
_LARGEST_WRITTEN_OUT = 1e5
_SYMBOLS = {"t_e": "$T_E$", "h_w": "$H_W$"}


def as_typed(text: str) -> str:
    """Escape the dollar signs in a user's text, which matplotlib would take for mathematics."""
    return text.replace("$", r"\$")


def capitalised(text: str) -> str:
    """The text with a capital first letter, and its other letters as they are."""
    return text[:1].upper() + text[1:]


def has_core_fonts() -> bool:
    """Whether the style asks for the fonts that every reader of PDF or PostScript has."""
    return bool(mpl.rcParams["pdf.use14corefonts"] or mpl.rcParams["ps.useafm"])


def with_minus(text: str) -> str:
    """The text with a true minus sign for each hyphen, if the style allows one."""
    is_allowed = mpl.rcParams["axes.unicode_minus"] and not has_core_fonts()
    return text.replace("-", "−") if is_allowed else text


def number_label(value: float | xr.DataArray, digits: int = 2) -> str:
    """Format a number with the style's minus sign. A missing one becomes a dash."""
    if np.isnan(value):
        return "–"
    form = f"z.{digits}f" if abs(float(value)) < _LARGEST_WRITTEN_OUT else ".1e"
    return with_minus(format(float(value), form))


def index_symbol(name: str) -> str:
    """An index's symbol in the paper, or else its name in words."""
    return _SYMBOLS.get(name) or as_typed(index_label(name))


def statistic_labels(card: xr.Dataset) -> list[str]:
    """The title of each of a scorecard's statistics."""
    labels = (as_typed(str(label)) for label in card.statistic_label.values)
    return [label.replace("T_E", "$T_E$").replace("H_W", "$H_W$") for label in labels]


def season_label(target: str) -> str:
    """The name of an index's 3-month means."""
    if target in ("rnino34", "roni"):
        return "RONI"
    return "ONI" if target == "oni" else f"3-month {index_symbol(target)}"


def units_label(units: str) -> str:
    """Units in brackets, or nothing for a pure number."""
    shown = as_typed(units).replace("degC", "°C").replace("N/m2", "N/m²")
    return "" if units == "1" else f" ({shown})"


def field_label(name: str) -> str:
    """A field's symbol and units."""
    return f"${FIELDS[name].symbol}${units_label(FIELDS[name].units)}"


def field_title(kind: str, field: xr.DataArray) -> str:
    """A kind of field in words, or what stands for it."""
    if is_stress(field):
        return "Zonal wind stress"
    return f"Thermocline{_by_proxy(field)}" if proxy_of(field) else FIELD_TITLES[kind]


def depth_label(indices: xr.Dataset) -> str:
    """The axis label of a record's H_W, with the quantity that stands for it if one does."""
    return f"$H_W${_by_proxy(indices.h_w)} (m)" if "h_w" in indices else H_W


def _by_proxy(depth: xr.DataArray) -> str:
    proxy = proxy_of(depth)
    return f" from {proxy.quantity.replace('_', ' ')}" if proxy else ""


def data_credit(*sources: str | None) -> str:
    """A sentence that names each of the sources once, or nothing if none is known."""
    parts = dict.fromkeys(part for source in sources if source for part in source.split("; "))
    return f"Data: {'; '.join(parts)}." if parts else ""


def built_in_models(card: xr.Dataset) -> list[str]:
    """The names of a scorecard's built-in models. An earlier release's card has only the names."""
    names = (
        card.model.values[card.is_built_in.values] if "is_built_in" in card else card.model.values
    )
    return [str(name) for name in names if entry_of(str(name))]


def scorecard_caveats(card: xr.Dataset) -> str:
    """Sentences on the runs that are short, or are measured over another box."""
    built_in = built_in_models(card)
    # The cards that have no groups are those of the releases that fitted an oscillator.
    spread = "resampled years" if "statistic_group" in card.coords else "a fitted oscillator"
    sentences = []
    for is_marked, words in (
        (card.borrowed, f"Short runs, whose ranges come from {spread}"),
        (~card.same_box, "Not known to be measured over the record’s boxes"),
    ):
        marked = map(str, card.model.values[is_marked.values])
        if names := [label_of(name) if name in built_in else name for name in marked]:
            sentences.append(f"{words}: {'all models' if is_marked.all() else some_names(names)}.")
    return " ".join(sentences)


def hindcast_credit(hindcasts: xr.Dataset) -> str:
    """A sentence on the years to which hindcasts were fitted, and those that scored them."""
    interval = hindcasts.attrs.get("years_between_refits")
    often = f"at least every {interval} years" if interval else "each year"
    fitted = f"refitted {often} on the past" if hindcasts.refit else f"fitted on {hindcasts.train}"
    return f"Hindcasts: {fitted}, scored on {hindcasts.test}."
