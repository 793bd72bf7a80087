"""The names of indices, however people spell them."""

from __future__ import annotations

import re
import unicodedata
from typing import TYPE_CHECKING

from enso_recon.errors import naming, unknown_name
from enso_recon.regions import BASINS, REGIONS

if TYPE_CHECKING:  # The Snakefile checks names, and does without xarray.
    import xarray as xr

# A relative index has the tropical mean taken out, and differs from the plain one by up to 0.6 K.
RELATIVE = {plain: f"r{plain}" for plain in ("nino12", "nino3", "nino34", "nino4", "oni")}
_RELATIVE_IN_BRACKETS = re.compile(r"[(\[].*\brel(ative)?\b(?!\.? to (?!(the )?tropic))", re.I)
_HEAT_CONTENT = re.compile(r"(h|wwv|d20|z20|t300|ssh|thermocline)(w|west|e|east|m|c|mean|)")


def name_key(name: str) -> str:
    """A name without its case, accents, punctuation and bracketed units."""
    plain = unicodedata.normalize("NFKD", re.sub(r"\s*[(\[].*[)\]]", "", name)).lower()
    return "".join(letter for letter in plain if letter.isalnum())


def known_name(name: str) -> str | None:
    """Our name for an index that we know, or None.

    >>> [known_name(name) for name in ("rNINO3.4", "Niño 3 (relative)", "ONI_rel_anom", "WWV")]
    ['rnino34', 'rnino3', 'roni_anom', None]
    """
    key = name_key(name).replace("nina", "nino")
    for known in (*REGIONS, "oni"):
        mark = "(r|rel|relative)?" if known in RELATIVE else "()"
        if match := re.fullmatch(rf"{mark}{name_key(known)}{mark}(anom|anomaly)?{mark}", key):
            before, after, anomaly, last = match.groups()
            relative = before or after or last or _RELATIVE_IN_BRACKETS.search(name)
            index = RELATIVE.get(known, known) if relative else known
            return f"{index}_anom" if anomaly else index
    return None


def standard_name(name: str) -> str:
    """Our name for a known index, and any other name as it is.

    >>> [standard_name(name) for name in ("Niño 3.4 (°C)", "NINO1+2_anom", "Hw", "WWV")]
    ['nino34', 'nino12_anom', 'h_w', 'WWV']
    """
    return known_name(name) or name


def base_name(name: str) -> str:
    """The standard name, the same for an index and its anomaly."""
    return standard_name(name).removesuffix("_anom")


def plain_name(name: str) -> str:
    """The name without its anomaly's suffix, in lower case, whether or not we know it."""
    return base_name(name).lower().removesuffix("_anom")


def usable_name(name: str) -> str | None:
    """The name under which the analyses use an index or its anomaly, or None if they do not.

    >>> [usable_name(name) for name in ("rNino3.4", "IOD anom", "WWV (m)", "T300 west", "SOI")]
    ['rnino34', 'iod', 'wwv', 't300_west', None]
    """
    if known_name(name):
        return base_name(name)
    key = re.sub(r"anom(aly)?$", "", name_key(name))
    if match := _HEAT_CONTENT.fullmatch(key):
        return "_".join(filter(None, match.groups()))
    return key if key in BASINS else {"u850w": "u850_w", "tauw": "tau_w"}.get(key)


def column(table: xr.Dataset, name: str) -> xr.DataArray:
    """The series called `name`, however either is spelled, or else its anomaly."""
    if name in table:
        return table[name]
    for wanted in (standard_name(name), f"{standard_name(name)}_anom"):
        matches = [key for key in table if name_key(standard_name(str(key))) == name_key(wanted)]
        if len(matches) == 1:
            return table[matches[0]]
        if matches:
            break
    with naming(table.attrs.get("source", "the table")):
        raise unknown_name("series", name, [str(key) for key in table])
