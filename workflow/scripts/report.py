from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.reporting import report

with step(snakemake) as work:
    figures, manifests = work.inputs["figures"], work.inputs["manifests"]
    written, work.expires = report(work.load(), figures, manifests, **work.settings)
    work.save(written)
