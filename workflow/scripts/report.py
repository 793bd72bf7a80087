import enso_recon.pipeline.handover  # noqa: F401
from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.report import report

with step(snakemake) as work:
    figures, manifests = work.inputs["figures"], work.inputs["manifests"]
    written, work.expires = report(work.settings["name"], work.load(), figures, manifests)
    work.save(written)
