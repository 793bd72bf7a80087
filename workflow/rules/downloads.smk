# One job fetches every source and table with pooch, so that it paces its requests. It stays on the
# login node.

from enso_recon.pipeline.downloads import earlier_downloads, is_complete, warn_of

# `enso-recon` does this job itself, before it starts Snakemake.
FETCHES = bool(PLAN.downloads) and not messages.is_launched()

if FETCHES:
    if is_main_process() and is_complete(PLAN):
        with reporting():
            warn_of(earlier_downloads(PLAN))

    rule fetch:
        output:
            PLAN.downloaded("values"),
            PLAN.downloaded("manifest"),
            # Snakemake must not delete these first, since they say up to which year to ask.
            [update(PLAN.manifest(kind)) for kind in PLAN.downloads],
            receipt("fetch"),
        log:
            f"{LOGS}/fetch.log",
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=500,
            runtime=600,
        script:
            "../scripts/fetch.py"


rule downloads:
    input:
        [receipt("fetch")] if FETCHES else [],
