"""The step that forecasts the past and the future."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import xarray as xr

from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.forecast.hindcasts import hindcasts_by_step, split_years
from enso_recon.forecast.outlooks import outlook
from enso_recon.forecast.scores import skill_difference, verify
from enso_recon.models.predictors import standard_predictors
from enso_recon.pipeline.archive import earlier_files, read_outlooks
from enso_recon.pipeline.steps import attempt, skipped, stable_parameters
from enso_recon.regions import REGIONS, target_label
from enso_recon.report.exports import outlook_csv

log = logging.getLogger("enso_recon")

_Config = Mapping[str, Any]
_RELATIVE_TARGETS = ("rnino34", "roni")  # RONI is best forecast through its monthly index.


def forecasts(
    indices: xr.Dataset,
    watch: Callable[[Iterable[Path]], None],
    outlook_folder: str,
    model: _Config,
    hindcast: _Config,
    detrend: bool,
    seed: int,
) -> dict[str, xr.Dataset | str]:
    """Make the outlook and hindcasts of Niño 3.4 (or else T_E) and of RONI, and `verification`.

    Each outlook comes with its table.

    Args:
        watch: A function that is told of the kept outlooks on which the results depend.
    """
    targets = ["nino34" if "nino34" in indices else "t_e"]
    if relative := next((name for name in _RELATIVE_TARGETS if name in indices), None):
        targets.append(relative)
    parameters = stable_parameters(model)
    found = [_forecasts_of(indices, each, hindcast, detrend, seed, parameters) for each in targets]
    none = skipped("The SST does not give RONI.")
    roni = found[1] if found[1:] else {"outlook": none, "hindcast_seasons": none}
    folder = Path(outlook_folder)
    kept = [path for target in targets for path in earlier_files(folder, indices[target])]
    watch(kept)
    return {
        **found[0],
        "outlook_roni": roni["outlook"],
        "hindcast_roni": roni["hindcast_seasons"],
        "table": outlook_csv(found[0]["outlook"]),
        "table_roni": outlook_csv(roni["outlook"]),
        "verification": attempt(
            "the check of past outlooks", lambda: verify(read_outlooks(kept), indices)
        ),
    }


def _forecasts_of(
    indices: xr.Dataset,
    target: str,
    settings: _Config,
    detrend: bool,
    seed: int,
    parameters: Parameters,
) -> dict[str, xr.Dataset]:
    """The `hindcast`, `hindcast_seasons` and `outlook` of one target."""

    @cache
    def predictors() -> list[str]:
        if settings["predictors"] is None:
            return standard_predictors(indices, target)
        return ["h_w"] * ("h_w" in indices) + _present(indices, settings["predictors"])

    @cache
    def hindcasts() -> dict[str, xr.Dataset]:
        train, test = settings["train"], settings["test"]
        refit = not train if settings["refit"] is None else settings["refit"]
        if not train:
            train, test = split_years(indices, target, predictors())
        steps = ["season"] if target in _RELATIVE_TARGETS else ["month", "season"]
        how = (train, test, detrend, refit, seed, parameters)
        return hindcasts_by_step(indices, target, predictors(), steps, *how)

    label = target_label(target)
    seasons = attempt(f"the hindcasts of {label}", lambda: _with_gain(hindcasts()["season"]))
    return {
        "hindcast": hindcasts().get("month", seasons) if seasons else seasons,
        "hindcast_seasons": seasons,
        "outlook": attempt(
            f"the outlook of {label}",
            lambda: outlook(indices, target, predictors(), seed=seed, parameters=parameters),
        ),
    }


def _with_gain(skill: xr.Dataset) -> xr.Dataset:
    """The hindcast, with each model's scores less those of persistence, as `gain_<score>`."""
    gain = skill_difference(skill, skill.sel(model="persistence"))
    return skill.assign({f"gain_{name}": values for name, values in gain.items()})


def _present(indices: xr.Dataset, predictors: Sequence[str]) -> list[str]:
    """The predictors, less those of a field that could not be fetched."""
    absent = indices.attrs.get("absent", "").split()
    unfetched = {name for name, region in REGIONS.items() if region.field in absent}
    unfetched |= {"wwv"} if "thermocline" in absent else set()
    unfetched |= set(predictors) - REGIONS.keys() | {"nino12"} if "tropics" in absent else set()
    if lost := [name for name in predictors if name in unfetched and name not in indices]:
        log.warning("the forecasts do without %s, whose field is absent.", ", ".join(lost))
    return [name for name in predictors if name not in lost]
