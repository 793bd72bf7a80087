from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.studying import study_pair

with step(snakemake) as work:
    settings = work.settings["years"] | work.settings["analysis"]
    work.save({"pair": study_pair(work.load(), **settings)})
