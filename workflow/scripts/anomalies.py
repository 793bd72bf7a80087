import enso_recon.pipeline.handover  # noqa: F401
from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.observations import anomalies

with step(snakemake) as work:
    work.save(anomalies(work.load(), **work.settings))
