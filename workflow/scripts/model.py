from enso_recon.model.parameters import Parameters
from enso_recon.model.portrait import portrait
from enso_recon.pipeline.jobs import step
from enso_recon.storage import save

with step(snakemake):
    save(portrait(Parameters(**snakemake.params.model)), snakemake.output.model)
