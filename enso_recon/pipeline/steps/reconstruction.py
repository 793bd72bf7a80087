"""The step that rebuilds the observed SST from the modes."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.steps.skipping import unless_too_short
from enso_recon.reconstruction.assimilation import assimilate
from enso_recon.reconstruction.held_out import reconstruct_with_memory
from enso_recon.reconstruction.routes import reconstruct


def reconstructions(
    stored: Mapping[str, xr.Dataset], model: Mapping[str, Any]
) -> dict[str, xr.Dataset]:
    """Every route that the stored anomalies allow."""
    parameters = Parameters(**model)
    fields: dict[str, Any] = {kind: field[kind] for kind, field in stored.items() if kind in field}
    return {
        "reconstruction": reconstruct(fields["sst"], fields.get("wind"), parameters=parameters),
        "reconstruction_memory": unless_too_short(
            lambda: reconstruct_with_memory(**fields, parameters=parameters)
        ),
        "assimilation": unless_too_short(lambda: assimilate(**fields, parameters=parameters)),
    }
