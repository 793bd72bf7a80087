from enso_recon.comparison.sweep import sweep
from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.jobs import step
from enso_recon.storage import load, save

with step(snakemake):
    params, indices = snakemake.params, load(snakemake.input.indices)
    points = sweep(
        params.points, indices, Parameters(**params.model), params.sweep["years"], params.seed
    )
    save(points, snakemake.output.points)
