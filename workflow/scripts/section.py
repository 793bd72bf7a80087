import enso_recon.pipeline.handover  # noqa: F401
from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.steps.observations import section

with step(snakemake) as work:
    work.save(section(Plan(snakemake.config), work.settings["field"]["kind"]))
