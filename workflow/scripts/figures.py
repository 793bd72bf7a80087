import enso_recon.pipeline.handover  # noqa: F401
from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.figures import figures

with step(snakemake) as work:
    figures(work.load(), work.outputs)
