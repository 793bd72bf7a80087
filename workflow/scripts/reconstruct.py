from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.analysing import reconstructions

with step(snakemake) as work:
    work.save(reconstructions(work.load(), **work.settings))
