from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.observing import field_section, frozen_section

with step(snakemake) as work:
    if work.settings["is_frozen"]:
        work.save(frozen_section(work.reads))
    else:
        work.save(field_section(work.reads, work.inputs["cached"], **work.settings["field"]))
