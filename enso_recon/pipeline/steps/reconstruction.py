"""The steps that fit the observed modes, and that rebuild the observed SST from modes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.steps.skipping import unless_too_short
from enso_recon.reconstruction.assimilation import assimilate
from enso_recon.reconstruction.held_out import reconstruct_with_memory, shared_months
from enso_recon.reconstruction.inputs import on_one_axis
from enso_recon.reconstruction.observed import ObservedModes, observed_modes
from enso_recon.reconstruction.patterns import regridded
from enso_recon.reconstruction.routes import reconstruct
from enso_recon.reconstruction.side_by_side import side_by_side
from enso_recon.regions import UNITS

Results = Mapping[str, xr.Dataset]


def modes(stored: Results, model: Mapping[str, Any], seed: int) -> dict[str, xr.Dataset]:
    """The `observed_modes`, and the `observed_oscillator` that their leading pair gives."""
    fields, series = _anomalies(stored)

    def fit() -> xr.Dataset:
        shared_months(on_one_axis(fields, series))
        parameters = Parameters(**model)
        return observed_modes(
            **fields, indices=series, parameters=parameters, seed=seed
        ).to_dataset()

    fitted = unless_too_short(fit)
    beside = side_by_side(ObservedModes.from_dataset(fitted)) if fitted else fitted
    return {"observed_modes": fitted, "observed_oscillator": beside}


def reconstructions(stored: Results, model: Mapping[str, Any]) -> dict[str, xr.Dataset]:
    """Every route that the stored anomalies allow, and the smoother's fields."""
    parameters, fitted = Parameters(**model), stored["observed_modes"]
    fields, series = _anomalies(stored)

    def with_memory() -> xr.Dataset:
        return reconstruct_with_memory(**fields, indices=series, parameters=parameters)

    def smoothed() -> xr.Dataset:
        papers = assimilate(**fields, parameters=parameters)
        return (
            _over(papers, assimilate(**fields, indices=series, model=fitted)) if fitted else papers
        )

    return {
        "reconstruction": reconstruct(fields["sst"], fields.get("wind"), parameters=parameters),
        "reconstruction_memory": unless_too_short(with_memory) if fitted else fitted,
        "assimilation": unless_too_short(smoothed),
    }


def _anomalies(stored: Results) -> tuple[dict[str, Any], xr.Dataset]:
    """The sections, and those of the main indices that do not come from one of them."""
    fields = {kind: stored[kind][kind] for kind in UNITS if kind in stored.get(kind, ())}
    indices, sources = stored["indices"], {field.source for field in fields.values()}
    names = [name for name in ("t_e", "h_w", "nino3", "nino4") if name in indices]
    return fields, indices[[name for name in names if indices[name].source not in sources]]


def _over(papers: xr.Dataset, ours: xr.Dataset) -> xr.Dataset:
    """The paper's estimate on its cells, with that of the observed modes wherever they have one."""
    ours, found = ours.reindex(time=papers.time), papers.copy(deep=True)
    for name in papers.keys() & ours.keys():
        values = ours[name].values
        if "lon" in ours[name].dims:
            values = regridded(values, ours.lon.values, papers.lon.values)
        found[name].values = np.where(np.isnan(values), papers[name], values)
    from_modes = [str(name) for name in papers if name in ours and not str(name).endswith("_error")]
    return found.assign_attrs(ours.attrs, from_observed_modes=" ".join(from_modes))
