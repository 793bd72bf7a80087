from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.observing import anomalies_and_indices

with step(snakemake) as work:
    work.save(anomalies_and_indices(work.load(), **work.settings))
