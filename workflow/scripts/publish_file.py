from enso_recon.pipeline.jobs import job
from enso_recon.pipeline.publishing import replace, require

with job(snakemake):
    require(snakemake.input)
    replace({snakemake.params.built: snakemake.output[0]})
