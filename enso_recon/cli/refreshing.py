"""The command that a scheduler runs: it fetches, builds, says what changed, and keeps a site."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import asdict, dataclass, field
from pathlib import Path

from enso_recon.cli.workflow import build_run, build_study, chosen_study, fail_for, working_folder
from enso_recon.errors import EnsoReconError, InputError
from enso_recon.pipeline.archive import keep_outlooks
from enso_recon.pipeline.changes import RunState, changes_between, state_at_last_refresh
from enso_recon.pipeline.downloads import Downloads, download, stalled
from enso_recon.pipeline.editions import Site
from enso_recon.pipeline.launcher import Launcher
from enso_recon.pipeline.messages import log
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.receipts import Fingerprints
from enso_recon.pipeline.study_plan import StudyPlan
from enso_recon.storage import FORMAT_VERSION


@dataclass
class _Outcome:
    """What `--json` prints. docs/site.md describes it."""

    changed: bool = False
    last_month: str | None = None
    stalled: list[str] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)
    edition: str | None = None
    error: str | None = None


def refresh(arguments: Namespace) -> None:
    """Fetch again the data that can have changed, and then build what depends on it.

    The downloads come before Snakemake starts. It plans a run in advance, so only then can it see
    that the values are the same and leave the results alone.
    """
    outcome = _Outcome()
    with _printing_json(outcome) if arguments.json else nullcontext():
        site_folder = arguments.site and arguments.site.expanduser().absolute()
        if site_folder and arguments.target != "all":
            raise InputError(f"a site shows no {arguments.target}. Leave out --site or --target.")
        with working_folder(arguments) as (plan, launcher):
            study = chosen_study(plan, arguments)
            if study or arguments.target == "sweep":
                failures = _refresh_table(plan, study, launcher, arguments, outcome)
            else:
                site = site_folder and Site(site_folder, plan)
                with site.opened() if site else nullcontext():
                    failures = _refresh_report(plan, site, launcher, arguments, outcome)
        fail_for(failures)


@contextmanager
def _printing_json(outcome: _Outcome) -> Iterator[None]:
    """Keep standard output for the outcome, which is printed even if the refresh fails."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except BaseException as error:
        outcome.error = str(error) if isinstance(error, EnsoReconError | OSError) else repr(error)
        raise
    finally:
        print(json.dumps({"format_version": FORMAT_VERSION, **asdict(outcome)}), flush=True)


def _refresh_report(
    plan: Plan, site: Site | None, launcher: Launcher, arguments: Namespace, outcome: _Outcome
) -> list[str]:
    """Refresh the report, keep its outlooks, tell what changed, and give the failures."""
    before = site.last_state() if site else state_at_last_refresh(plan)
    outcome.last_month = before.last_month if before else None
    (downloads,) = _fetch([plan], arguments)
    failures = build_run(plan, downloads, launcher, arguments)
    stalls = _stalls([(plan, downloads)], outcome)
    failures += list(stalls.values())[:1] if arguments.fail_on_stall else []
    if not downloads.may_build:
        return failures

    state = RunState.of(plan, stalls)
    changes = changes_between(before, state)
    # On a bare machine no earlier results show that a failed download has cost part of the record.
    if site and changes and changes["lost_months"] and downloads.failure:
        return [*failures, f"{site.folder} has months that are now lacking, and is left as it was."]
    outcome.last_month = state.last_month
    keep_outlooks(plan.name, plan.outlook_folder)
    if site and (edition := site.publish(state, changes)):
        outcome.changed, outcome.summary, outcome.edition = True, edition.summary, edition.folder
    elif changes:
        outcome.changed, outcome.summary = True, changes["summary"]
    for sentence in outcome.summary:
        print(sentence, flush=True)
    if site:
        page = arguments.site / "index.html"
        print(f"{'Wrote' if outcome.edition else 'No new edition in'} {page}", flush=True)
    if changes:
        state.write(Path(plan.build.refresh_state_file))
    return failures


def _refresh_table(
    plan: Plan, study: StudyPlan | None, launcher: Launcher, arguments: Namespace, outcome: _Outcome
) -> list[str]:
    """Refresh the study or else the sweep, whose table tells of a change, and give the failures."""
    table = f"results/{study.name}/study.csv" if study else f"results/{plan.name}/sweep.csv"
    before = Fingerprints()[table]
    plans = [*study.dataset_plans.values(), study.runs_plan] if study else [plan]
    done = _fetch(plans, arguments)
    if study:
        failures = build_study(study, done, launcher, arguments)
    else:
        failures = build_run(plan, done[0], launcher, arguments)
    outcome.changed = Fingerprints()[table] != before
    pieces = (piece for each in done for piece in each.manifests.get("sst", {}).get("pieces", ()))
    outcome.last_month = max((piece["last_date"][:7] for piece in pieces), default="") or None
    stalls = _stalls(list(zip(plans, done, strict=True)), outcome)
    return failures + (list(stalls.values())[:1] if arguments.fail_on_stall else [])


def _fetch(plans: Sequence[Plan], arguments: Namespace) -> list[Downloads]:
    """Ask each plan's sources for what can have changed, and print a line for each."""
    if not any(plan.downloads for plan in plans):
        log.info("these observations have nothing to download")
    done = [
        download(plan, True, arguments.all_history) if plan.downloads else Downloads()
        for plan in plans
    ]
    for line in (line for downloads in done for line in downloads.changes):
        print(line, flush=True)
    return done


def _stalls(fetched: Sequence[tuple[Plan, Downloads]], outcome: _Outcome) -> dict[str, str]:
    """Warn of each source that has stopped advancing, and give the warnings by its label."""
    found: dict[str, str] = {}
    for plan, downloads in fetched:
        found |= stalled(plan, downloads)
    for warning in found.values():
        log.warning("%s", warning)
    outcome.stalled = list(found)
    return found
