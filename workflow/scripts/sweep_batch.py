import enso_recon.pipeline.handover  # noqa: F401
from enso_recon.comparison.sweep import sweep
from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.jobs import step

with step(snakemake) as work:
    params, indices = snakemake.params, work.load()["indices"]
    model, years = Parameters(**params.model), params.sweep["years"]
    work.save({"points": sweep(params.points, indices, model, years, params.seed)})
