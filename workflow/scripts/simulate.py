from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.analysing import simulations

with step(snakemake) as work:
    work.save(simulations(**work.settings, threads=snakemake.threads))
