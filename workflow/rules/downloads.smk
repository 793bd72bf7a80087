"""One job for all sources, so that it paces its requests. It stays on the login node."""

from enso_recon.pipeline.downloads import earlier_downloads, warn_of

DOWNLOADED = [BUILD.downloaded(kind, part) for kind in PLAN.sources for part in ("values", "manifest")]
# `enso-recon` does this step itself, before it starts Snakemake.
FETCHES = bool(PLAN.sources) and LAUNCHED not in os.environ

if FETCHES:
    if IS_ALONE and Path(PLAN.fetch.receipt).exists():
        with reporting():
            warn_of(earlier_downloads(PLAN))

    rule fetch:
        localrule: True
        output:
            DOWNLOADED,
            # Snakemake must not delete these first, since they say up to which year to ask.
            [update(PLAN.manifest(kind)) for kind in PLAN.sources],
            receipt=PLAN.fetch.receipt,
        log:
            f"{LOGS}/fetch.log",
        conda:
            ENVIRONMENT
        resources:
            mem_mb=500,
            runtime=600,
        script:
            "../scripts/fetch.py"


rule downloads:
    input:
        [PLAN.fetch.receipt] if FETCHES else [],
