# Every use of Snakemake's private API. tests/pipeline/test_private_api.py tests each.

import os
import sys
import threading
from functools import cache

# Snakemake puts the Snakefile's folder first on the import path. In a checkout that is the working
# folder, where a user's calendar.py would hide Python's.
if os.getcwd() not in os.environ.get("PYTHONPATH", "").split(os.pathsep):
    sys.path.sort(key=lambda folder: folder == os.getcwd())


def is_main_process():
    """A cluster's jobs read the Snakefile too, and must leave the lock and the audit alone."""
    return workflow.is_main_process


def all_rules():
    """Finding the steps among all rules saves listing them, so that a new rule is never missed."""
    return list(workflow.rules)


def target_files():
    """Files that are asked for together are published together."""
    return workflow.dag.targetfiles


def runs_jobs():
    """With --dry-run, --rulegraph and their kin, nothing may be changed, or waited for."""
    return workflow.execution_settings is not None and not workflow.dryrun


def jobs_run_in_conda():
    """With --sdm conda, the jobs' libraries are not those of the process that judges their work."""
    return any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)


def force_outputs(our_rules, choose):
    """Make Snakemake rebuild the outputs that `choose(forced, runs_jobs)` names.

    Snakemake judges by dates, and remakes no missing file behind a target that exists. Its public
    --forcerun would turn each forced file into a target. No hook comes between reading the rules
    and planning, so an input function of each of our rules stands in for one.
    """

    @cache
    def amend_the_plan():
        forced = workflow.dag.forcefiles
        forced.update(choose(set(forced), runs_jobs()))
        return []

    for each in our_rules:
        each.set_input(lambda wildcards: amend_the_plan())


def cancel_timers():
    """The scheduler leaves a timer behind, for which Python would wait a second before it exits."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
