"""What happens around Snakemake's run: the checks before its plan, and the warning after it."""

import atexit
import contextlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from enso_recon.errors import DownloadError, EnsoReconError
from enso_recon.pipeline import messages
from enso_recon.pipeline.downloads import is_complete
from enso_recon.pipeline.messages import is_launched, reporting
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.publishing import (
    Build,
    Ledger,
    publish,
    refuse_inputs_among_outputs,
    warn_of_outdated,
)
from enso_recon.pipeline.receipts import (
    Fingerprints,
    Receipt,
    Steps,
    failed_analyses,
    outdated_steps,
)
from enso_recon.storage import WORKFLOW_LOCK, _acquire

_held_until_exit = set[Path]()


@dataclass
class Audit:
    """Tells Snakemake what is out of date, since it would go by the files' dates.

    Attributes:
        plans: Those whose downloads the steps read: the run's own, or each of a study's.
        unwanted: Published files that the present settings do not give.
        has_failed: Whether the run failed, after which old results need no warning.
    """

    build: Build
    plans: Sequence[Plan]
    steps: Steps
    unwanted: Collection[str]
    has_failed: bool = False
    _is_in_use: bool = False
    _outdated: set[str] = field(default_factory=set)
    _receipts_before: dict[str, int] = field(default_factory=dict)

    @property
    def _fetching(self) -> list[Plan]:
        """The plans for which a job of Snakemake's does the downloads."""
        return [] if messages.is_launched() else [plan for plan in self.plans if plan.downloads]

    def refuse_harm(self) -> None:
        """Refuse, before any work, a run that would replace or remove a file of the user's."""
        refuse_inputs_among_outputs(self.build, self.steps, self.unwanted)
        ledger = Ledger(self.build, self.steps, Fingerprints())
        ledger.refuse_others_files(self.build.built_as(self.steps))

    def keep_edit(self, place: str) -> None:
        """Keep a copy of a published file if it was edited, before Snakemake itself deletes it."""
        with reporting():
            Ledger(self.build, self.steps, Fingerprints()).keep_edits([place])

    def files_to_force(self, forced: Collection[str], runs_jobs: bool) -> set[str]:
        """The outputs that Snakemake must make again wherever it needs them.

        Args:
            forced: The files that the user has forced.
            runs_jobs: False if Snakemake only looks, as with --dry-run or --rulegraph.
        """
        built_as = self.build.built_as(self.steps)
        self._is_in_use = True
        with reporting():
            self.refuse_harm()
        if runs_jobs:
            with reporting():
                hold_until_exit(Path(WORKFLOW_LOCK))
                # An earlier release's files must be recognised while its receipts are there.
                Ledger(self.build, self.steps, Fingerprints(), self.unwanted).record({})
                self.build.clear_leftovers(self.steps)
        files = Fingerprints()
        self._warn_at_exit()
        self._outdated = outdated_steps(self.steps, files)
        self._receipts_before = self._receipt_dates()
        unpublished = {place for place, path in built_as.items() if files[place] != files[path]}
        forced_at_source = {built_as[place] for place in forced if place in built_as}
        fetch = {plan.build.receipt("fetch") for plan in self._fetching if not is_complete(plan)}
        # With nothing to do, Snakemake would call no hook, and succeed.
        must_fail = not is_launched() and failed_analyses(self.steps)
        report = {self.build.receipt("publish_all")} if must_fail else set()
        return self._outdated | unpublished | forced_at_source | fetch | report

    def finish(self) -> None:
        """Publish what is still unpublished, keep the outlooks, and fail if a part has."""
        if not self._is_in_use:
            return
        files = Fingerprints()
        outdated = outdated_steps(self.steps, files)
        made = self.build.built_as({path: self.steps[path] for path in self._outdated - outdated})
        if any(files[place] != files[path] for place, path in made.items()):
            publish(self.build, self.steps)  # The run ended early, by --until or at a named rule.
        is_published = self.build.receipt("publish_all") in self.steps.keys() - outdated
        # `enso-recon refresh` does this itself, since with nothing to do no hook is called.
        if is_published and "refresh" in self.plans[0].config:
            from enso_recon.pipeline.archive import keep_outlooks

            keep_outlooks(self.build.name, self.plans[0].outlook_folder)
        for plan in self._fetching:
            if (fetched := Receipt.read(plan.build.receipt("fetch"))) and fetched.failure:
                raise DownloadError(fetched.failure)
        ran = {path for path, _ in self._receipt_dates().items() - self._receipts_before.items()}
        asked_for = self.steps if self.build.receipt("publish_all") in ran else ran
        if not is_launched() and (not_made := failed_analyses(asked_for)):
            raise EnsoReconError(f"{' '.join(not_made)} The rest was published.")

    def _receipt_dates(self) -> dict[str, int]:
        """When each receipt was written, which tells the steps that this run has done."""
        return {path: Path(path).stat().st_mtime_ns for path in self.steps if Path(path).exists()}

    def _warn_at_exit(self) -> None:
        """Warn of outdated results at the end. Snakemake calls no hook if it had nothing to do."""
        folder = Path.cwd()

        def warn() -> None:
            if not self.has_failed:
                with contextlib.chdir(folder), reporting():
                    warn_of_outdated(self.build, self.steps, self.unwanted)

        atexit.register(warn)


def hold_until_exit(path: Path) -> None:
    """Take the lock until exit, unless this process has it or `enso-recon` holds it for us."""
    if not is_launched() and path.resolve() not in _held_until_exit:
        _acquire(path, quietly=False)
        _held_until_exit.add(path.resolve())
