import enso_recon.pipeline.handover  # noqa: F401
from enso_recon.model.parameters import Parameters
from enso_recon.model.portrait import portrait
from enso_recon.pipeline.jobs import step

with step(snakemake) as work:
    work.save({"model": portrait(Parameters(**work.settings["model"]))})
