# From the build folder to results/<name>/ and data/sections/<name>/. These rules come last.

import os
import re

from enso_recon.plot.catalogue import FIGURES
from enso_recon.pipeline.audit import Audit
from enso_recon.pipeline.configuration import FIELD_KINDS, INPUT_KINDS
from enso_recon.storage import require_room

with reporting():
    STEPS = declared_steps(len(BATCHES))
BUILT_AS = BUILD.built_as(STEPS)
GOALS = {
    "all": sorted(path for path in STEPS if not Path(path).name.startswith("sweep_")),
    "sweep": receipts_behind([receipt("sweep_summary")], STEPS),
}

# What other fields or settings give, and an earlier run under this name may have left.
POSSIBLE = [
    *anomaly_sections(FIELD_KINDS).values(),
    *results("sst_map", *ROUTES, "assimilation").values(),
    *(file for name in FIGURES for file in figure_files(name, FORMATS)),
    *(f"{SECTIONS}/{kind}.nc" for kind in INPUT_KINDS),
]
UNWANTED = [path for path in map(BUILD.published, POSSIBLE) if path not in BUILT_AS]
UNWANTED += [PLAN.manifest(kind) for kind in INPUT_KINDS if kind not in PLAN.sources]

for goal, required in GOALS.items():

    rule:
        name:
            f"publish_{goal}"
        input:
            required,
        output:
            receipt=receipt(f"publish_{goal}"),
        log:
            f"{LOGS}/publish_{goal}.log",
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=200,
            runtime=10,
        params:
            name=verbatim(PLAN.name),
            steps=STEPS,
            unwanted=UNWANTED if goal == "all" else [],
            run=PLAN.summary if goal == "all" else None,
            sweep=config["sweep"] if goal == "sweep" else None,
        script:
            "../scripts/publish.py"


rule publish_file:
    input:
        receipts_for_file,
    output:
        "{file}",
    log:
        f"{LOGS}/publish/{{file}}.log",
    wildcard_constraints:
        file="|".join(map(re.escape, BUILT_AS)),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=200,
        runtime=10,
    params:
        name=verbatim(PLAN.name),
        steps=STEPS,
    script:
        "../scripts/publish_file.py"


AUDIT = Audit(PLAN, declared_steps(len(BATCHES)), UNWANTED)
if is_main_process():
    with reporting():
        AUDIT.refuse_harm()
    force_outputs(own_rules(), AUDIT.files_to_force)


onstart:
    # A cluster starts its jobs with `python -m`, which would import from the working folder.
    os.environ.setdefault("PYTHONSAFEPATH", "1")


onsuccess:
    cancel_timers()
    with reporting():
        AUDIT.finish()


onerror:
    AUDIT.has_failed = True
    with reporting():
        require_room(Path.cwd())  # On a disk this full, a job fails before it can say why.
