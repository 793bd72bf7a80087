from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.studying import study_dataset

with step(snakemake) as work:
    reading = {key: value for key, value in work.settings["reading"].items() if key != "reads"}
    work.save({"dataset": study_dataset(**reading)})
