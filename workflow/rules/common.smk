# The validated configuration, and the helpers that the rules share.
#
# Every rule that computes is a step. It works in the build folder, its `params` are all the
# settings that it uses, and its last output is a receipt. docs/development.md shows how to add one.

import re
from pathlib import Path
from types import SimpleNamespace

from enso_recon.errors import InputError
from enso_recon.machine import collect_garbage_sparingly
from enso_recon.models.registry import model_names
from enso_recon.pipeline import messages, audit
from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.pipeline.configuration import resolve, warn_of_unused_keys
from enso_recon.pipeline.messages import reporting
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.receipts import Step, expect_libraries_of, receipts_behind
from enso_recon.pipeline.snapshots import snapshot_plan
from enso_recon.pipeline.study_plan import StudyPlan
from enso_recon.storage import WORKFLOW_LOCK

if is_main_process() and messages.is_launched():
    messages.relay_events()
    collect_garbage_sparingly()

with reporting():
    if config.get("snapshot"):
        restores = is_main_process() and not messages.is_launched()
        if restores:
            audit.hold_until_exit(Path(WORKFLOW_LOCK))
        PLAN = snapshot_plan(config, is_restored=not restores)
    else:
        PLAN = Plan(resolve(config))
    PLAN.check_files()
    STUDY = StudyPlan.of(PLAN)
    if STUDY:
        STUDY.check()
    if is_main_process() and not messages.is_launched():
        warn_of_unused_keys(PLAN.config)
config.update(PLAN.config)

# A study's snapshot has no observations for an ordinary run.
HAS_RUN = not (PLAN.snapshot and PLAN.snapshot.is_study)
BUILD = PLAN.build
RESULTS, SECTIONS = BUILD.places
LOGS = f"logs/{PLAN.name}"
ENVIRONMENT = str(WORKFLOW_ROOT / "workflow" / "envs" / "jobs.yaml")
SIMULATED = model_names(is_fitted=False, only_scored=True)
SIMULATION = config["simulation"]

if jobs_run_in_conda():
    expect_libraries_of(ENVIRONMENT)


def receipt(step):
    return BUILD.receipt(step)


def result(name):
    return f"{RESULTS}/{name}.nc"


def results(*names):
    return {name: result(name) for name in names}


def figure_files(name, formats):
    return [f"{RESULTS}/figures/{name}.{suffix}" for suffix in formats]


def reported_figure(name, formats):
    """A figure's files, with the picture marked for `snakemake --report`."""
    picture, *others = figure_files(name, formats)
    return [report(picture, category="Figures", labels={"figure": name}), *others]


def anomaly_sections(kinds=PLAN.kinds):
    return {kind: result(f"{kind}_anomaly") for kind in kinds}


def verbatim(value):
    """A parameter that holds users' text, which Snakemake must not search for {wildcards}."""
    return lambda wildcards: value


def simulation_memory(years, copies):
    """Megabytes: the libraries, and `copies` of a run's seven monthly series."""
    return 700 + copies * years * 12 * 7 * 8 // 10**6


def own_rules(build):
    """The rules that work in a build folder of ours. As a module, they may stand beside others."""
    found = [each for each in all_rules() if f"{build.folder}/" in str(each.output)]
    if not all(each.output[-1].startswith(build.folder) for each in found):
        raise InputError(
            "as a module, the workflow cannot take `prefix:`. Leave that out: its files are in "
            f"results/{PLAN.name}/, and the key `observations` changes that name."
        )
    return found


def declared_steps(build, wildcards):
    """A build's steps so far, by receipt.

    A rule has a step for each of the `wildcards` that has just the names which its receipt has.
    """
    steps = {}
    for each in (each for each in own_rules(build) if "receipt" in each.output.keys()):
        names = set(re.findall(r"{(\w+)", each.output.receipt))
        if not names and any(map(callable, each.input)):
            raise InputError(f"{each.name} is a step, so its inputs must be plain paths.")
        for values in (values for values in ({}, *wildcards) if values.keys() == names):
            job = SimpleNamespace(**values)
            params = {k: v(job) if callable(v) else v for k, v in each.params.items()}
            listed = [path for one in each.input for path in (one(job) if callable(one) else [one])]
            inputs, outputs, (its_receipt,) = (
                [re.sub(r"{(\w+)[^}]*}", lambda name: values[name[1]], path) for path in paths]
                for paths in (listed, each.output, [each.output.receipt])
            )
            outputs.remove(its_receipt)
            steps[its_receipt] = Step.declared(inputs, outputs, params)
    return steps
