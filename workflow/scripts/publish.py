import enso_recon.pipeline.handover  # noqa: F401
from enso_recon.pipeline.build import Build
from enso_recon.pipeline.jobs import job
from enso_recon.pipeline.publishing import publish

with job(snakemake):
    build, params = Build(snakemake.config["observations"]), snakemake.params
    publish(build, params.steps, params.required, params.unwanted).write(snakemake.output.receipt)
