from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.observing import further_runs

with step(snakemake) as work:
    work.save(further_runs(**work.settings))
