"""From the build folder to results/<name>/ and data/sections/<name>/."""

import atexit
import gc
import re

from enso_recon.errors import DownloadError
from enso_recon.pipeline.publishing import publish
from enso_recon.pipeline.receipts import Fingerprints, Receipt, is_done
from enso_recon.pipeline.warm import start_server, stop_server
from enso_recon.storage import require_room

STEPS = steps_so_far()
OUTPUTS = {receipt: files.outputs for receipt, files in STEPS.items()}
BUILT_AS = {BUILD.published(path): path for paths in OUTPUTS.values() for path in paths}
BUILT_AS.pop(None, None)

# What only other fields give, and an earlier run under this name may have left.
LACKING = [kind for kind in FIELD_KINDS if kind not in PLAN.kinds]
UNWANTED = list(anomaly_sections(LACKING).values())
UNWANTED += [f"{SECTIONS}/{kind}.nc" for kind in INPUT_KINDS if kind not in PLAN.inputs]
UNWANTED += [f"{SECTIONS}/{kind}.manifest.json" for kind in INPUT_KINDS if kind not in PLAN.sources]
UNWANTED += figure_files(name for name in FIGURES if name not in SHOWN)
UNWANTED += figure_files(SHOWN, [suffix for suffix in FORMATS if suffix not in SHOWN_AS])
if "sst" in LACKING:
    UNWANTED += results("sst_map", *RECONSTRUCTED).values()

PUBLISHED = {}
for goal, last, unwanted in (("all", rules.report, UNWANTED), ("sweep", rules.sweep_summary, [])):
    needed = receipts_behind(last.output, STEPS)
    publishing = BUILD.step(
        f"publish_{goal}", required=needed, unwanted=list(map(BUILD.published, unwanted))
    )
    PUBLISHED[goal] = [*needed, publishing.receipt]

    rule:
        name:
            f"publish_{goal}"
        localrule: True
        input:
            needed,
        output:
            receipt=publishing.receipt,
        params:
            **publishing.params,
            steps=lambda wildcards: OUTPUTS,
        log:
            f"{LOGS}/publish_{goal}.log",
        conda:
            ENVIRONMENT
        resources:
            mem_mb=200,
            runtime=10,
        script:
            "../scripts/publish.py"


rule sweep:
    input:
        PUBLISHED["sweep"],


# An input function is the first code that runs once there is a plan to amend.
for step in workflow.rules:
    if "receipt" in step.output.keys():
        step.set_input(lambda wildcards: force_what_is_outdated())


rule publish_file:
    localrule: True
    input:
        receipts_for_file,
    output:
        "{file}",
    params:
        steps=lambda wildcards: OUTPUTS,
    wildcard_constraints:
        file="|".join(map(re.escape, BUILT_AS)),
    log:
        f"{LOGS}/publish/{{file}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=200,
        runtime=10,
    script:
        "../scripts/publish_file.py"


onstart:
    if workflow.local_exec:
        start_server()
        if LAUNCHED in os.environ:
            # Its timer would keep Snakemake alive for a second after the last job.
            workflow.scheduler.job_rate_limiter = None
        atexit.register(gc.freeze)  # Collecting garbage on the way out only delays the user.
    else:
        stop_server()


onsuccess:
    with reporting():
        named = {rule.name for rule in workflow.rules} - {"all", "sweep", "downloads"}
        if named.intersection(workflow.dag_settings.targets):
            publish(BUILD, OUTPUTS)
        # `enso-recon refresh` does this itself, since with nothing to do this hook is not run.
        if "refresh" in config and is_done(PUBLISHED["all"][-1], Fingerprints()):
            from enso_recon.pipeline.archive import keep_outlooks

            keep_outlooks(PLAN.name)
        if FETCHES and (fetched := Receipt.read(PLAN.fetch.receipt)) and fetched.failure:
            raise DownloadError(fetched.failure)


onerror:
    # On a disk this full, a job fails before it can say why.
    with reporting():
        require_room(Path.cwd())
