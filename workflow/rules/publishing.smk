# From the build folder to results/<name>/ and data/sections/<name>/. These rules come last.

import os
import re

from enso_recon.plot.catalogue import FIGURES, FORMATS, study_figures
from enso_recon.pipeline.audit import Audit
from enso_recon.pipeline.configuration import FIELD_KINDS, INPUT_KINDS
from enso_recon.pipeline.snapshots import sweep_state
from enso_recon.storage import require_room

AUDITS = {}


def possible_files():
    """What other fields or settings give, and an earlier run under this name may have left."""
    return [
        *anomaly_sections(FIELD_KINDS).values(),
        *results("sst_map", *ROUTES, "assimilation").values(),
        *(file for name in FIGURES for file in figure_files(name, FORMATS)),
        *(f"{SECTIONS}/{kind}.nc" for kind in INPUT_KINDS),
    ]


def possible_study_files():
    names = study_figures(has_reference=True)
    figures = (f"figures/{name}.{suffix}" for name in names for suffix in FORMATS)
    return [f"{STUDY_RESULTS}/{file}" for file in ("clivar.nc", *figures)]


def receipts_for_file(build, steps, wildcards):
    """The receipts behind every file that was asked for, so that they are published together."""
    if is_main_process() and runs_jobs():
        AUDITS[build].keep_edit(wildcards.file)
    built_as, asked = build.built_as(steps), {wildcards.file, *target_files()}
    return receipts_behind([built_as[file] for file in asked & built_as.keys()], steps)


# The run and the study each have a build folder, steps and an audit of their own.
for plan in [PLAN] * HAS_RUN + [STUDY] * bool(STUDY):
    build = plan.build
    if plan is PLAN:
        wildcard_values = [{"batch": str(batch)} for batch in range(len(BATCHES))]
    else:
        wildcard_values = [*STUDY.pairs, *({"dataset": name} for name in STUDY.own_periods)]
    with reporting():
        steps = declared_steps(build, wildcard_values)
    built_as = build.built_as(steps)
    possible = possible_files() if plan is PLAN else possible_study_files()
    unwanted = [path for path in map(build.published, possible) if path not in built_as]
    if plan is PLAN:
        unwanted += [PLAN.manifest(kind) for kind in INPUT_KINDS if kind not in PLAN.sources]
        goals = {
            "all": sorted(path for path in steps if not Path(path).name.startswith("sweep_")),
            "sweep": receipts_behind([receipt("sweep_summary")], steps),
        }
    else:
        goals = {"study": sorted(steps)}

    for goal, required in goals.items():

        rule:
            name:
                f"publish_{goal}"
            input:
                required,
            output:
                receipt=build.receipt(f"publish_{goal}"),
            log:
                f"logs/{plan.name}/publish_{goal}.log",
            localrule: True
            conda:
                ENVIRONMENT
            resources:
                mem_mb=200,
                runtime=10,
            params:
                name=verbatim(plan.name),
                steps=steps,
                unwanted=[] if goal == "sweep" else unwanted,
                run=None if goal == "sweep" else plan.summary,
                sweep=sweep_state(config) if goal == "sweep" else None,
            script:
                "../scripts/publish.py"

    rule:
        name:
            "publish_file" if plan is PLAN else "publish_study_file"
        input:
            lambda wildcards, build=build, steps=steps: receipts_for_file(build, steps, wildcards),
        output:
            "{file}",
        log:
            f"logs/{plan.name}/publish/{{file}}.log",
        wildcard_constraints:
            file="|".join(map(re.escape, built_as)),
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=200,
            runtime=10,
        params:
            name=verbatim(plan.name),
            steps=steps,
        script:
            "../scripts/publish_file.py"

    downloading = [PLAN] if plan is PLAN else STUDY.downloads
    AUDITS[build] = Audit(build, downloading, declared_steps(build, wildcard_values), unwanted)
    if is_main_process():
        force_outputs(own_rules(build), AUDITS[build].files_to_force)


onstart:
    # A cluster starts its jobs with `python -m`, which would import from the working folder.
    os.environ.setdefault("PYTHONSAFEPATH", "1")


onsuccess:
    cancel_timers()
    with reporting():
        for each in AUDITS.values():
            each.finish()


onerror:
    for each in AUDITS.values():
        each.has_failed = True
    with reporting():
        require_room(Path.cwd())  # On a disk this full, a job fails before it can say why.
