"""Quantities that stand for the wind or the thermocline, when the user says so.

A reader turns sea level and heat content into metres of depth by a stated scale, and leaves a
stress in N/m2. It writes what it did in the attribute `proxy`, which every result then repeats.
"""

from __future__ import annotations

import math
import re
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

from enso_recon.errors import InputError, unknown_name

if TYPE_CHECKING:  # The Snakefile checks the configuration, and does without xarray.
    import xarray as xr

STANDS_FOR = {"wind_stress": "wind", "sea_level": "thermocline", "heat_content": "thermocline"}
DEPTH_PER_SEA_LEVEL = 200.0
"""The density of a two-layer ocean over its step at the thermocline."""
_STRESS = "wind stress"
_SCALED = re.compile(r"(sea level|heat content) at ([-+.\de]+) m per ([^;()]+)", re.IGNORECASE)
# In m. Observed indices of the 20 degC depth have an s.d. of 5 to 20.
_LEAST_SPREAD, _MOST_SPREAD = 0.5, 60.0
_HEAT_SCALES = (
    "about 20 per degC of the upper 300 m's mean, 1.6e-8 per J/m2, or 5e-14 per m3 of the "
    "equatorial Pacific's warm water"
)


class Proxy(NamedTuple):
    """What the user says that a series is.

    Attributes:
        quantity: One of `STANDS_FOR`.
        scale: Metres of depth for each of `per`. For a stress it is the sign, or None if unstated.
        per: The units to which the scale applies.
    """

    quantity: str
    scale: float | None = None
    per: str = "m"

    def __str__(self) -> str:
        if self.quantity == "wind_stress":
            return _STRESS
        return f"{self.quantity.replace('_', ' ')} at {self.scale:g} m per {self.per}"

    def in_units(self, units: str) -> Proxy:
        """The proxy of a series in these units. Only a heat content's scale depends on them."""
        per = " ".join(re.sub(r"[;,()\[\]]", " ", units).split()) or "unit"
        return self._replace(per=per) if self.quantity == "heat_content" else self

    def require_spread(self, metres: float) -> None:
        """Refuse a scale that gives the depth an s.d. which no thermocline has."""
        if not _LEAST_SPREAD < metres < _MOST_SPREAD:
            raise InputError(
                f"as {self}, it gives a depth with an s.d. of {metres:.2g} m, where 5 to 20 m is "
                "usual. Check its units, and the `scale`."
            )


def stated_proxy(kind: str, quantity: str | None, scale: float | None) -> Proxy | None:
    """Check the options `quantity` and `scale` of a field or an index of this `kind`."""
    if quantity is None:
        if scale is not None:
            raise InputError("a `scale` is given with no `quantity`. Say which it is of.")
        return None
    if quantity not in STANDS_FOR:
        raise unknown_name("quantity", quantity, STANDS_FOR)
    if STANDS_FOR[quantity] != kind:
        raise InputError(
            f"the quantity {quantity} can stand only for the {STANDS_FOR[quantity]}, and not for "
            f"{kind}. Give it as that, or leave out `quantity`."
        )
    if quantity == "wind_stress":
        if scale not in (None, 1, -1):
            raise InputError(
                "a stress's `scale` is its sign. Give 1 if it is positive under westerlies, or -1."
            )
        return Proxy(quantity, scale)
    if scale is None and quantity == "heat_content":
        raise InputError(
            f"heat content needs a `scale`, in m of depth for each of its units: {_HEAT_SCALES}."
        )
    scale = DEPTH_PER_SEA_LEVEL if scale is None else scale
    if not (isinstance(scale, Real) and 0 < scale < math.inf):
        raise InputError(f"the `scale` is {scale!r}. Give metres of depth, as a number above zero.")
    return Proxy(quantity, float(scale))


def proxy_named(text: str) -> Proxy | None:
    """The proxy that an attribute or a column's heading states.

    >>> proxy_named("h_w (m; from sea level at 210 m per m)")
    Proxy(quantity='sea_level', scale=210.0, per='m')
    """
    if text == _STRESS:
        return Proxy("wind_stress")
    if match := _SCALED.search(text):
        try:
            proxy = Proxy(match[1].lower().replace(" ", "_"), float(match[2]))
        except ValueError:
            return None
        return proxy.in_units(match[3])
    return None


def proxy_of(series: xr.DataArray) -> Proxy | None:
    """What a reader has made this series of, if that was not the wind or the depth itself."""
    return proxy_named(str(series.attrs.get("proxy", "")))


def applied_proxy(series: xr.DataArray, stated: Proxy | None) -> Proxy | None:
    """The proxy that the series has had applied, which must agree with any that is `stated`."""
    own = proxy_of(series)
    if own and stated and own[:2] != stated[:2]:
        raise InputError(f"was made of {own} already. Leave out `quantity` and `scale`.")
    return own


def is_stress(series: xr.DataArray) -> bool:
    """Whether the series is a stress that the user has given for the wind."""
    return series.attrs.get("proxy") == _STRESS and series.attrs.get("quantity") != "wind"


def with_source(series: xr.DataArray, name: str) -> xr.DataArray:
    """The series with that `source`, and with it any proxy, so that every credit names both."""
    proxy = proxy_of(series)
    has_both = proxy is None or name.endswith(f", from {proxy}")
    return series.assign_attrs(source=name if has_both else f"{name}, from {proxy}")


def proxy_notes(series: xr.DataArray | None, consequence: str = "") -> list[str]:
    """A remark that the series is a proxy, with what follows for a result, if it is one."""
    if series is None or (proxy := proxy_of(series)) is None:
        return []
    return [f"{proxy} stands for the {STANDS_FOR[proxy.quantity]}. {consequence}".strip()]


def how_to_state(quantity: str) -> str:
    """A sentence for a refusal, on how to say that a field of this quantity is meant."""
    scale = ", and a `scale`" if quantity == "heat_content" else ""
    return (
        f"To let it stand for the {STANDS_FOR[quantity]}, give it `quantity: {quantity}`{scale} "
        "(in the configuration, to `section`, or with --quantity)."
    )
