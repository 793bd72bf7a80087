from enso_recon.chen_zhang.diagnostics import diagnostics
from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.pipeline.jobs import step

with step(snakemake) as work:
    work.save({"model": diagnostics(Parameters(**work.settings["model"]))})
