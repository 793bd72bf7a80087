from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.observing import anomalies

with step(snakemake) as work:
    work.save(anomalies(work.load(), **work.settings))
