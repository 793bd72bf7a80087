"""The names of indices, however people spell them."""

import re
import unicodedata

import xarray as xr

from enso_recon.errors import naming, unknown_name
from enso_recon.regions import REGIONS


def name_key(name: str) -> str:
    """A name without its case, accents, punctuation and bracketed units."""
    plain = unicodedata.normalize("NFKD", re.sub(r"\s*[(\[].*[)\]]", "", name)).lower()
    return "".join(letter for letter in plain if letter.isalnum())


def standard_name(name: str) -> str:
    """Our name for a known index, and any other name as it is.

    >>> [standard_name(name) for name in ("Niño 3.4 (°C)", "NINO1+2_anom", "Hw", "WWV")]
    ['nino34', 'nino12_anom', 'h_w', 'WWV']
    """
    key = name_key(name).replace("nina", "nino")
    for known in (*REGIONS, "oni"):
        if match := re.fullmatch(rf"{name_key(known)}(anom(aly)?)?", key):
            return known + ("_anom" if match[1] else "")
    return name


def column(table: xr.Dataset, name: str) -> xr.DataArray:
    """The series called `name`, however either is spelled."""
    matches = [str(key) for key in table if name_key(str(key)) == name_key(standard_name(name))]
    if name not in table and len(matches) != 1:
        with naming(table.attrs.get("source", "the table")):
            raise unknown_name("series", name, [str(key) for key in table])
    return table[name if name in table else matches[0]]
