"""Which of the seasonal model's parameters are fitted, and their priors."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from enso_recon.chen_zhang.parameters import ADDITIONS, USUALLY_FREE, Parameters
from enso_recon.errors import InputError, unknown_name
from enso_recon.models.seasonal_model import SeasonalModel, changed

_ALWAYS_FREE = ("season_cosine", "season_sine", "burst_noise")
_FREE_WITH_DEPTH = ("depth_noise", "depth_memory")
# The moments do not depend on these, or the seasonal model has others in their place.
_NEVER_FREE = (
    *("n_ocean", "burst_growth", "burst_sensitivity", "activation_rate", "calming_rate"),
    *("quiet_noise", "active_noise", "oscillator_active_noise"),
)
# The s.d. of the priors of the parameters that may be zero, and for the others that of the log.
_WIDTHS = {
    "r_west": 0.2,
    "r_east": 0.2,
    "feedback_contrast": 0.25,
    "season_cosine": 0.5,
    "season_sine": 0.5,
    "depth_noise": 10.0,
}
_LOG_WIDTHS = {"wave_speed": 0.15, "burst_noise": 1.0, "depth_memory": 1.0}
_USUAL_LOG_WIDTH = 0.7
_LARGEST_EXPONENT = 50
_LEAST_WIDTH = 1e-6


class Prior(NamedTuple):
    """A Gaussian prior, on the scale on which its parameter is fitted.

    That scale is the logarithm, except for a parameter that may be zero. H_W's noise is fitted by
    its variance, on which the moments depend linearly even at zero.

    Attributes:
        centre, width: The prior's centre and its s.d. there, in the parameter's own units.
    """

    name: str
    centre: float
    width: float

    @property
    def least_distance(self) -> float:
        """The lowest distance that the parameter can have."""
        return self.distance(0) if self.name == "depth_noise" else -math.inf

    def distance(self, value: float) -> float:
        """The value's distance from the centre, in the prior's s.d."""
        if self.name == "depth_noise":
            return (value**2 - self.centre**2) / (self.width * (self.width + 2 * self.centre))
        if self.name in _WIDTHS:
            return (value - self.centre) / self.width
        return math.log(value / self.centre) * self.centre / self.width

    def value(self, distance: float) -> float:
        """The value at this distance from the centre."""
        if self.name == "depth_noise":
            variance = self.centre**2 + distance * self.width * (self.width + 2 * self.centre)
            return math.sqrt(max(variance, 0))
        if self.name in _WIDTHS:
            return self.centre + distance * self.width
        return self.centre * math.exp(min(distance * self.width / self.centre, _LARGEST_EXPONENT))


def chosen_priors(
    model: SeasonalModel,
    free: str | Iterable[str] | None,
    priors: Mapping[str, Any],
    has_depth: bool,
) -> tuple[SeasonalModel, list[Prior]]:
    """The model with the values that are fixed, and the prior of each parameter that is fitted.

    Args:
        model: The model whose values are the centres, where the user gives none.
        free, priors: The user's arguments to `fit_physics`.
        has_depth: Whether the record has a thermocline.
    """
    if free is None:
        free = USUALLY_FREE if has_depth else ()
    if not (isinstance(free, Iterable) and isinstance(priors, Mapping)):
        raise InputError("free must be a list of names, and priors a mapping from names.")
    named = [free] if isinstance(free, str) else list(free)
    known = [*(each.name for each in dataclasses.fields(Parameters)), *ADDITIONS]
    for name in (name for name in (*named, *priors) if name not in known):
        raise unknown_name("model parameter", name, known)
    stated = {name: _stated_prior(name, given) for name, given in priors.items()}
    fixed = {name: prior.centre for name, prior in stated.items() if not prior.width}

    names = dict.fromkeys((*named, *_ALWAYS_FREE, *(_FREE_WITH_DEPTH if has_depth else ())))
    for name in (name for name, prior in stated.items() if prior.width and name not in names):
        raise InputError(f"{name} has a prior, but is not free. Name it among the free ones too.")
    chosen = [stated.get(n) or _usual_prior(n, model) for n in names if n not in fixed]
    for name, centre, _ in chosen:
        if name in _NEVER_FREE or (name in _FREE_WITH_DEPTH and not has_depth):
            raise InputError(f"the record's moments say nothing of {name}. Do not make it free.")
        if name not in _WIDTHS and centre <= 0:
            raise InputError(f"{name} is fitted by its logarithm. Centre its prior above zero.")
    if not chosen:
        raise InputError("every parameter is fixed, so there is nothing to fit. Free some.")
    return changed(model, fixed), chosen


def _usual_prior(name: str, model: SeasonalModel) -> Prior:
    centre = model.value(name)
    return Prior(name, centre, _WIDTHS.get(name, _LOG_WIDTHS.get(name, _USUAL_LOG_WIDTH) * centre))


def _stated_prior(name: str, given: Any) -> Prior:
    with suppress(TypeError, ValueError):
        centre, width = map(float, given)
        is_usable = width == 0 or _LEAST_WIDTH <= width < math.inf
        if math.isfinite(centre) and is_usable and not isinstance(given, str):
            return Prior(name, centre, width)
    raise InputError(
        f"the prior of {name} is {given!r}. Give its centre and its s.d., such as (6.5, 2). An "
        "s.d. of 0 fixes it."
    )
