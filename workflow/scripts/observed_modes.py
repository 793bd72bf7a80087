from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.analysing import modes

with step(snakemake) as work:
    work.save(modes(work.load(), **work.settings))
