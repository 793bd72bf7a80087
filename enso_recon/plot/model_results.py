"""The results behind the figures that need no observations, for a caller that has none stored."""

import xarray as xr

from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.plot.arguments import ModelLike, checked_result, parameters_of
from enso_recon.plot.catalogue import CATALOGUE

_YEARS_FOR_STATISTICS = 5000


def model_results(figure: str, model: ModelLike = None) -> dict[str, xr.Dataset]:
    """Compute the results that a figure of the model is drawn from, by their stored names."""
    # These bring in numba, which drawing stored results does not need.
    from enso_recon.chen_zhang.diagnostics import delayed_comparison, diagnostics
    from enso_recon.chen_zhang.simulation import simulate_as_one
    from enso_recon.comparison.truncation import SAMPLES_PER_YEAR, episode, truncation_statistics

    parameters = parameters_of(figure, model)
    makers = {
        "model": lambda: diagnostics(parameters),
        "episode": lambda: _episode(figure, model, parameters),
        "truncation": lambda: truncation_statistics(
            *simulate_as_one(("full", "projection"), _YEARS_FOR_STATISTICS, 1, 0, parameters, None)
        ),
        "delayed_comparison": lambda: delayed_comparison(
            parameters, episode(parameters, seed=0).burst, SAMPLES_PER_YEAR
        ),
    }
    return {name: makers[name]() for name in CATALOGUE[figure].inputs}


def _episode(figure: str, model: ModelLike, parameters: Parameters) -> xr.Dataset:
    """The run that was given, or else one that is made with the model's parameters."""
    from enso_recon.comparison.truncation import as_episode, episode

    if not isinstance(model, xr.Dataset) or "cycle_sst" in model:
        return episode(parameters, seed=0)
    run = checked_result(figure, model, "episode")
    return run if "event_year" in run.attrs else as_episode(run)
