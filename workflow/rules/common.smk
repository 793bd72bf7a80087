"""The validated configuration, and the helpers that the rules share.

Every rule that computes is a step. It works in the build folder, and its last output is a receipt.
docs/development.md explains how these keep the results true.
"""

import os
from functools import cache
from pathlib import Path

from enso_recon.comparison.grid import sweep_batches
from enso_recon.figures.catalogue import FIGURES, FORMATS, figure_groups, figure_inputs
from enso_recon.pipeline import locks
from enso_recon.pipeline.build import Files, receipts_behind
from enso_recon.pipeline.configuration import FIELD_KINDS, INPUT_KINDS, WORKFLOW_ROOT, resolve
from enso_recon.pipeline.launcher import LAUNCHED
from enso_recon.pipeline.messages import reporting
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.publishing import warn_of_outdated
from enso_recon.pipeline.receipts import total_size

with reporting():
    config.update(resolve(config))
    PLAN = Plan(dict(config))
    PLAN.check_files()
    BUILD = PLAN.build
    # The lock comes before the audit and Snakemake's plan, which another run could outdate.
    IS_ALONE = workflow.is_main_process and (
        LAUNCHED in os.environ
        or locks.acquire(Path(locks.WORKFLOW_LOCK), not workflow.output_settings.dryrun) is not None
    )
    if IS_ALONE:
        BUILD.audit()

RESULTS, SECTIONS = BUILD.places
LOGS = f"logs/{PLAN.name}"
ENVIRONMENT = str(WORKFLOW_ROOT / "environment.yml")
SIMULATED = ("full", "projection", "recharge", "delayed")
SIMULATION = config["simulation"]


def result(name):
    return f"{RESULTS}/{name}.nc"


def results(*names):
    return {name: result(name) for name in names}


def figure_files(names, formats=FORMATS):
    return [f"{RESULTS}/figures/{name}.{suffix}" for name in names for suffix in formats]


def anomaly_sections(kinds=PLAN.kinds):
    return {kind: result(f"{kind}_anomaly") for kind in kinds}


def source_identity(kind):
    """What results say of a downloaded field. Where it comes from is no part of that."""
    source = PLAN.sources.get(kind)
    return source and (source.label, source.definition, source.ending_note())


def simulation_memory(years, copies):
    """Megabytes: the libraries, and `copies` of a run's seven monthly series."""
    return 700 + copies * years * 12 * 7 * 8 // 10**6


def steps_so_far():
    """The files of each rule that has a receipt, and of each batch of the sweep."""
    graph = {}
    for step in workflow.rules:
        if "receipt" in step.output.keys():
            for batch in range(len(BATCHES)) if step.has_wildcards() else [None]:
                *outputs, receipt = (path.replace("{batch}", str(batch)) for path in step.output)
                graph[receipt] = Files(list(map(str, step.input)), outputs)
    return graph


@cache
def force_what_is_outdated():
    """Snakemake makes no missing receipt for a target that it takes as made, so it is told to."""
    forced, targets = workflow.dag.forcefiles, workflow.dag_settings.targets
    if workflow.dag_settings.forcetargets:
        forced.update(BUILT_AS[file] for file in forced & BUILT_AS.keys())
    if IS_ALONE:
        forced.update(receipt for receipt in STEPS if not Path(receipt).exists())
        if "sweep" not in targets and all(map(os.path.exists, PUBLISHED["all"])):
            with reporting():
                warn_of_outdated(BUILD, OUTPUTS)
    return []


def receipts_for_file(wildcards):
    """Those behind every file that was asked for, so that the files are published together."""
    if not BUILD.is_published(BUILT_AS[wildcards.file]):
        workflow.dag.forcefiles.add(wildcards.file)
    asked = {wildcards.file, *map(os.path.relpath, workflow.dag_settings.targets)}
    return receipts_behind([BUILT_AS[file] for file in asked & BUILT_AS.keys()], STEPS)
