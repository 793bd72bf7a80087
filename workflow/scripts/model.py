from enso_recon.model.parameters import Parameters
from enso_recon.model.portrait import portrait
from enso_recon.pipeline.jobs import job
from enso_recon.storage import save

with job(snakemake):
    save(portrait(Parameters(**snakemake.params.model)), snakemake.output.model)
