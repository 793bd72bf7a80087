"""The validated configuration, and the helpers that the rules share."""

import os
import sys
from pathlib import Path

from enso_recon import __version__
from enso_recon.pipeline import locks
from enso_recon.comparison.grid import sweep_batches
from enso_recon.pipeline.configuration import WORKFLOW_ROOT, resolve
from enso_recon.figures.catalogue import FIGURES, FORMATS, figure_groups
from enso_recon.pipeline.jobs import reporting
from enso_recon.providers.sources import Source
from enso_recon.pipeline.plan import CACHE, Plan

with reporting():
    config.update(resolve(config))
    PLAN = Plan(dict(config))
    PLAN.check_files()

RESULTS = f"results/{PLAN.name}"
SECTIONS = f"data/sections/{PLAN.name}"
LOGS = f"logs/{PLAN.name}"
ENVIRONMENT = str(WORKFLOW_ROOT / "environment.yml")
SIMULATED = ("full", "projection", "recharge", "delayed")
SIMULATION = config["simulation"]

workflow.global_resources.setdefault("connections", config["download"]["connections"])


wildcard_constraints:
    kind="sst|thermocline|wind",
    year=r"\d+",
    batch=r"\d+",


onstart:
    if not os.environ.get(locks.HELD_BY_PARENT):
        with reporting():
            locks.acquire(Path(locks.WORKFLOW_LOCK))


def result(name):
    return f"{RESULTS}/{name}.nc"


def results(*names):
    return {name: result(name) for name in names}


def kept(*paths, **named):
    """Outputs that stay whole until a job has replaced them, rather than being deleted first."""
    return {key: update(path) for key, path in named.items()} or [update(path) for path in paths]


def kept_results(*names):
    return kept(**results(*names))


def figure_files(names, formats=FORMATS):
    return [f"{RESULTS}/figures/{name}.{suffix}" for name in names for suffix in formats]


def anomaly_sections():
    return {kind: result(f"{kind}_anomaly") for kind in PLAN.kinds}


def verbatim(value):
    """Users' text, which Snakemake must not search for {wildcards}."""
    return lambda wildcards: value


def declared(files):
    """The user's files, but for those with braces, which Snakemake would take for wildcards."""
    return [file for file in files if "{" not in file]


def undeclared(files):
    """What tells Snakemake, through `params`, that one of those has changed."""
    return verbatim([(file, os.stat(file).st_mtime_ns) for file in files if "{" in file])


def source_identity(kind):
    """What results say of a downloaded field. Where it comes from is no part of that."""
    source = PLAN.sources.get(kind)
    return source and (source.label, source.definition, source.ending_note())


def simulation_memory(years, copies):
    """Megabytes: the libraries, and `copies` of a run's five monthly series."""
    return 700 + copies * years * 12 * 5 * 8 // 10**6
