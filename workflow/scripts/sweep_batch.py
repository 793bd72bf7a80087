from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.comparison.sweep import sweep
from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.plan import sweep_batches

with step(snakemake) as work:
    params, indices = snakemake.params, work.load()["indices"]
    points = sweep_batches(params.sweep)[int(snakemake.wildcards.batch)]
    model, years = Parameters(**params.model), params.sweep["years"]
    work.save({"points": sweep(points, indices, model, years, params.seed, **params.choice)})
