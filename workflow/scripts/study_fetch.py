from enso_recon.pipeline.downloads import download, warn_of
from enso_recon.pipeline.jobs import job
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.study_plan import StudyPlan

with job(snakemake):
    refresh = snakemake.config.get("refresh")
    for plan in StudyPlan(Plan(snakemake.config)).downloads:
        warn_of(download(plan, bool(refresh), bool(refresh and refresh["all_history"])))
