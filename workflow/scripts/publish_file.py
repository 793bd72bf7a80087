from enso_recon.pipeline.jobs import job
from enso_recon.pipeline.publishing import Build, publish

with job(snakemake):
    publish(Build(snakemake.params.name), snakemake.params.steps, snakemake.input)
