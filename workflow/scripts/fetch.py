from enso_recon.errors import DownloadError
from enso_recon.pipeline.downloads import download, warn_of
from enso_recon.pipeline.jobs import job
from enso_recon.pipeline.plan import Plan

with job(snakemake):
    refresh = snakemake.config.get("refresh")
    done = download(Plan(snakemake.config), bool(refresh), bool(refresh and refresh["all_history"]))
    warn_of(done)
    if not done.may_build:
        raise DownloadError(done.failure)
