# enso-recon: from observations and the model's parameters to results/<name>/report.html.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/private_api.smk"
include: "workflow/rules/common.smk"


rule all:
    input:
        receipt("publish_all" if HAS_RUN else "publish_study"),


if HAS_RUN:

    include: "workflow/rules/downloads.smk"
    include: "workflow/rules/observations.smk"
    include: "workflow/rules/model.smk"
    include: "workflow/rules/analysis.smk"
    include: "workflow/rules/report.smk"
    include: "workflow/rules/sweep.smk"


if STUDY:

    include: "workflow/rules/study.smk"


include: "workflow/rules/publishing.smk"
