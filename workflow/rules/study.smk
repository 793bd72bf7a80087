# The `study` target: the same analysis for each of several datasets and periods.

import re

from enso_recon.pipeline.plan import dataset_file
from enso_recon.pipeline.snapshots import origin
from enso_recon.plot.catalogue import FORMATS, study_figures

STUDY_RESULTS, STUDY_SECTIONS = STUDY.build.places
STUDY_LOGS = f"logs/{STUDY.name}"
STUDY_FIGURES = study_figures(has_reference=config["study"]["reference"] is not None)
DATASET = f"{STUDY_SECTIONS}/{dataset_file('{dataset}')}"
PAIR = f"{STUDY.build.folder}/pairs/{{dataset}}/{{period}}.nc"
DATASET_NAMES = "|".join(map(re.escape, STUDY.own_periods))


rule study:
    input:
        STUDY.build.receipt("publish_study"),


# `enso-recon` does this job itself, before it starts Snakemake.
if STUDY.downloads and not messages.is_launched():

    rule study_fetch:
        output:
            [path for plan in STUDY.downloads for path in plan.downloaded("values")],
            [path for plan in STUDY.downloads for path in plan.downloaded("manifest")],
            [update(plan.manifest(kind)) for plan in STUDY.downloads for kind in plan.downloads],
            [plan.build.receipt("fetch") for plan in STUDY.downloads],
        log:
            f"{STUDY_LOGS}/fetch.log",
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=500,
            runtime=600,
        script:
            "../scripts/study_fetch.py"


rule study_dataset:
    input:
        lambda wildcards: STUDY.downloaded(wildcards.dataset, "values"),
    output:
        dataset=DATASET,
        receipt=STUDY.build.receipt("dataset_{dataset}"),
    log:
        f"{STUDY_LOGS}/dataset_{{dataset}}.log",
    wildcard_constraints:
        dataset=DATASET_NAMES,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=120,
    params:
        reads=lambda wildcards: STUDY.reading(wildcards.dataset)["reads"],
        reading=lambda wildcards: STUDY.reading(wildcards.dataset),
    script:
        "../scripts/study_dataset.py"


if PLAN.run_files:

    rule study_runs:
        input:
            cached=STUDY.runs_plan.downloaded("values"),
        output:
            runs=f"{STUDY_SECTIONS}/runs.nc",
            receipt=STUDY.build.receipt("runs"),
        log:
            f"{STUDY_LOGS}/runs.log",
        conda:
            ENVIRONMENT
        resources:
            mem_mb=2000,
            runtime=120,
        params:
            reads=verbatim(PLAN.run_files),
            datasets=verbatim(PLAN.runs),
            frozen=PLAN.frozen("runs.nc"),
        script:
            "../scripts/runs.py"


rule study_pair:
    input:
        **({"runs": f"{STUDY_SECTIONS}/runs.nc"} if PLAN.run_files else {}),
        dataset=DATASET,
    output:
        pair=PAIR,
        receipt=STUDY.build.receipt("pair_{dataset}_{period}"),
    log:
        f"{STUDY_LOGS}/pair_{{dataset}}_{{period}}.log",
    wildcard_constraints:
        dataset=DATASET_NAMES,
        period=r"\d+-\d+|first-half|second-half",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, input: 1200 + 300 * int(input.size_mb),
        runtime=30,
    params:
        years=lambda wildcards: STUDY.periods(wildcards.dataset)[wildcards.period],
        analysis=verbatim(STUDY.analysis),
    script:
        "../scripts/study_pair.py"


rule study_report:
    input:
        pairs=[PAIR.format_map(pair) for pair in STUDY.pairs],
        datasets=[DATASET.format(dataset=dataset) for dataset in STUDY.own_periods],
        manifests=[path for plan in STUDY.downloads for path in plan.downloaded("manifest")],
    output:
        **{
            name: [
                f"{STUDY_RESULTS}/figures/{name}.{suffix}"
                for suffix in (FORMATS if config["pdf_figures"] else ("png",))
            ]
            for name in STUDY_FIGURES
        },
        **({"clivar": f"{STUDY_RESULTS}/clivar.nc"} if "portrait" in STUDY_FIGURES else {}),
        study=f"{STUDY_RESULTS}/study.nc",
        table=f"{STUDY_RESULTS}/study.csv",
        metrics=f"{STUDY_RESULTS}/metrics.json",
        page=f"{STUDY_RESULTS}/report.html",
        receipt=STUDY.build.receipt("report"),
    log:
        f"{STUDY_LOGS}/report.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10 + len(STUDY.pairs) // 10,
    params:
        names=verbatim([pair["dataset"] for pair in STUDY.pairs]),
        reference=verbatim(config["study"]["reference"]),
        choice=config["comparison"],
        unused=[key for key in ("base_period", "boxes") if config[key]],
        credits=verbatim(STUDY.credits),
        snapshot=origin(PLAN),
    script:
        "../scripts/study_report.py"
