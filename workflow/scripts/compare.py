from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.analysing import comparison

with step(snakemake) as work:
    work.save(comparison(work.load(), **work.settings))
