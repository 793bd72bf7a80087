import enso_recon.pipeline.handover  # noqa: F401
from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.sweep_summary import sweep_summary

with step(snakemake) as work:
    work.save(sweep_summary(work.inputs["batches"], work.load()["indices"], work.outputs["figure"]))
