"""Gridded stress, sea level and heat content: which variable holds them, their units and sign."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reading.grids.conversion import Converter
from enso_recon.reading.grids.variables import words_on
from enso_recon.series.description import Quantity, quantity_named, wind_named
from enso_recon.series.proxies import STANDS_FOR, Proxy, proxy_of
from enso_recon.series.units import SEA_LEVEL, STRESS, Measure, conversion_from

_NAMES = {
    "wind_stress": "tauu tauuo taux tau_x uflx sozotaux utau sustr iews metss avg_iews",
    "sea_level": "zos sshg ssh sossheig adt sla ssha",
    "heat_content": "ohc hc300 t300 sohtc300 hc",
}
_NOT_ZONAL = re.compile(
    r"^(tauvo?|tau_?y|vflx|sometauy|vtau|svstr|inss)\b|northward|meridional|magnitude|modul"
    r"|(?<![a-z])[yv][ _-](stress|comp|dir)"
)
_NOT_THE_FIELD = re.compile(r"error|square|variance|global.average")
_OF_THE_OCEAN = re.compile(r"^(tauuo|sozotaux|utau|sustr)\b|x.stress")
_AS_IT_IS = Measure("a proxy for depth", "", {}, (-1e15, 1e15), 1e15)
_TRADES = slice(180, 260)
_SURE_DAYS = 1000  # One El Niño's anomalies can look like the mean of a shorter record.
_STEPS_TO_SHOW_A_SPREAD = 24


def proxy_variable(dataset: xr.Dataset, proxy: Proxy, name: str | None) -> str:
    """The name of the one field that can be of the proxy's quantity, if no `name` is given."""
    if name is not None:
        return name
    fields = {
        str(key): variable
        for key, variable in dataset.data_vars.items()
        if variable.ndim > 1 and not re.search("bnds|bounds", str(key))
    }
    reasons = {key: why_not_of(proxy, variable) for key, variable in fields.items()}
    possible = [key for key in fields if not reasons[key]]
    by_name = [key for key in possible if key.lower() in _NAMES[proxy.quantity].split()]
    by_words = [key for key in possible if _quantity_in(fields[key]) == proxy.quantity]
    matches = by_name or by_words or (possible if len(fields) == 1 else [])
    if len(matches) == 1:
        return matches[0]
    if len(fields) == 1:
        raise InputError(str(*reasons.values()))
    raise InputError(
        f"has no one variable that is plainly {Quantity(proxy.quantity).in_words}; it has "
        f"{', '.join(matches or fields) or 'none'}. Choose one with --variable."
    )


def _quantity_in(variable: xr.DataArray) -> Quantity:
    words = words_on(variable)
    return Quantity.WIND_STRESS if "momentum flux" in words else quantity_named(words)


def why_not_of(proxy: Proxy, variable: xr.DataArray) -> str | None:
    """The error message if the variable says that it is not what the user says."""
    words, found = words_on(variable), _quantity_in(variable)
    if proxy_of(variable):
        return None
    if proxy.quantity == "wind_stress" and _NOT_ZONAL.search(words):
        return f"{variable.name} is no zonal stress. Give the eastward component."
    # A field may be named after what it stands for. Its units and its size then decide.
    is_possible = found in (proxy.quantity, Quantity.UNKNOWN) or (
        found == STANDS_FOR[proxy.quantity] and (found == "wind" or variable.name == "thermocline")
    )
    if is_possible and not _NOT_THE_FIELD.search(words):
        return None
    return (
        f"{variable.name} is {Quantity.OTHER.in_words if is_possible else found.in_words}, and not "
        f"{Quantity(proxy.quantity).in_words}. Leave out `quantity`, or choose another variable."
    )


def is_over_land_too(proxy: Proxy, words: str) -> bool:
    """Whether it may be an atmosphere's stress, which is several times greater over land."""
    return proxy.quantity == "wind_stress" and not _OF_THE_OCEAN.search(words)


class ProxyConverter(Converter):
    """Converts a stress to N/m2, and sea level or heat content to metres of depth."""

    def __init__(
        self, proxy: Proxy, attrs: Mapping[Any, Any], words: str, notes: list[str]
    ) -> None:
        called_anomaly = re.search(r"(?<!not )(?<!not an )(?<!no )anom", words) is not None
        is_scaled = attrs.get("proxy") == str(proxy) and proxy.quantity != "wind_stress"
        measures = {} if is_scaled else {"wind_stress": STRESS, "sea_level": SEA_LEVEL}
        super().__init__(measures.get(proxy.quantity, _AS_IT_IS), attrs, called_anomaly, notes)
        self.scale = 1.0 if is_scaled or self.measure is STRESS else proxy.scale

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return super().__call__(values) * self.scale

    def _decide(self, values: np.ndarray) -> tuple[float, float]:
        if self.measure is _AS_IT_IS:
            return 1.0, 0.0
        if conversion := conversion_from(self.units, self.measure.spellings):
            return conversion
        raise InputError(
            f"its units are {self.units!r}, which are not those of {self.measure.name}, such as "
            f"{self.measure.units}. Choose another variable with --variable, or state the units "
            "with --units."
        )

    def _mend_mislabelled_steps(self, values: np.ndarray, converted: np.ndarray) -> None:
        """Leave them to be refused, since a proxy's values do not show its units."""


def stated_sign(proxy: Proxy, variable: xr.DataArray) -> str:
    """Who states a stress's sign, and which: such as "user -1" or "file 1". Else "flux" or "".

    A downward flux of eastward momentum, as CF and CMIP have it, is positive under westerlies.
    """
    if proxy.scale or proxy_of(variable):
        return f"user {proxy.scale or 1:g}"
    words = f"{words_on(variable)} {variable.attrs.get('comment', '')}".lower()
    positive = str(variable.attrs.get("positive", "")).lower()
    if positive == "up" or "upward" in words_on(variable):
        return "file -1"
    if direction := wind_named(words):
        return "file 1" if direction is Quantity.WIND else "file -1"
    if positive == "down" or "downward" in words_on(variable):
        return "file 1"
    return "flux" if re.search(r"momentum.flux|^uflx\b", words) else ""


def checked_proxy(section: xr.DataArray, notes: list[str]) -> xr.DataArray:
    """The whole record of a proxy, with a stress made positive eastward and a depth's size checked.

    That waits until the files are joined, since one month shows neither.
    """
    proxy = proxy_of(section)
    assert proxy is not None
    if proxy.quantity == "wind_stress":
        sign = _eastward_sign(section, section.attrs.pop("stated_sign"), notes)
        return section.copy(data=sign * section.values)
    days = np.ptp(section.time.values) / np.timedelta64(1, "D")
    if section.sizes["time"] >= _STEPS_TO_SHOW_A_SPREAD and days > 365:
        proxy.require_spread(float(section.dropna("lon", how="all").std("time").median()))
    return section


def _eastward_sign(stress: xr.DataArray, stated: str, notes: list[str]) -> int:
    """The factor, 1 or -1, that makes the stress positive under westerlies.

    Products differ even under one name, as NCEP's and CAM's atmospheres give the stress on the air.
    So the trade winds, which blow from the east, outweigh what a file says.
    """
    who, _, number = stated.partition(" ")
    said = int(number or 0)
    trades = stress.sel(lon=_TRADES).mean("lon").dropna("time")
    shown = 0
    if trades.size and not stress.attrs["is_anomaly"] and abs(trades.mean()) > trades.std():
        is_long = np.ptp(trades.time.values) > np.timedelta64(_SURE_DAYS, "D")
        shown = -int(np.sign(trades.mean())) if is_long or not said else 0
    if who == "user":
        if shown == -said:
            notes.append("with that `scale`, its trade winds blow from the west. Check the sign.")
        return said
    if not (shown or said):
        if who == "flux":
            raise InputError(
                "is a momentum flux whose values do not show its sign, and products differ in it. "
                "Give it the `scale` 1 if it is positive under westerlies, or else -1."
            )
        notes.append(
            "does not show its sign, and is taken as positive under westerlies. If it is not, give "
            "it the `scale` -1."
        )
        return 1
    if shown == -1:
        despite = ", whatever its attributes say" if said == 1 else ""
        notes.append(f"it is positive under the trade winds, so its sign is reversed{despite}.")
    elif shown and said == -1:
        notes.append("it is negative under the trade winds, so its stated sign is not believed.")
    elif said == -1:
        notes.append("it is described as an upward or a westward stress, so its sign is reversed.")
    return shown or said
