"""Running Snakemake, with its own account in a log and only what matters on the screen."""

import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from enso_recon.errors import EnsoReconError
from enso_recon.machine import usable_cores
from enso_recon.pipeline import WORKFLOW_ROOT, messages
from enso_recon.pipeline.configuration import Config
from enso_recon.pipeline.messages import log
from enso_recon.progress import FORMAT, bar, on_terminal
from enso_recon.storage import require_room, write_text

LOG = Path("logs/snakemake.log")
_SETTINGS = Path(".snakemake/enso-recon-config.json")
_SECONDS_TO_CANCEL = 10


@dataclass
class Launcher:
    """Runs Snakemake in the current folder, whose lock the descriptor `lock` holds."""

    lock: int
    cores: int | None
    profile: str | None

    def build(self, config: Config, *targets: str) -> bool:
        """Bring `targets` up to date, and say whether any job ran."""
        write_text(json.dumps(config), _SETTINGS)
        LOG.parent.mkdir(exist_ok=True)
        reading_end, writing_end = os.pipe()
        with LOG.open("wb") as record, os.fdopen(reading_end) as pipe:
            snakemake = subprocess.Popen(
                self._command(targets),
                stdin=subprocess.DEVNULL,
                stdout=record,
                stderr=subprocess.STDOUT,
                env=os.environ | _writable_caches() | {messages.PIPE: str(writing_end)},
                pass_fds=[self.lock, writing_end],  # If we alone are killed, it keeps the lock.
            )
            os.close(writing_end)
            try:
                has_built, error = _follow(pipe)
                snakemake.wait()
            except BaseException:
                self._stop(snakemake)
                raise
        if snakemake.returncode:
            if not error:
                require_room(Path.cwd())  # On a disk this full, a job cannot even say why it fails.
            raise EnsoReconError(error or f"the workflow failed. The cause is in {LOG.resolve()}.")
        return has_built

    def _command(self, targets: Iterable[str]) -> list[str]:
        # -P keeps the working folder's Python files from being imported.
        command = [sys.executable, "-P", "-m", "snakemake", *targets]
        command += ["--configfile", str(_SETTINGS)]
        command += ["--snakefile", str(WORKFLOW_ROOT / "Snakefile"), "--nocolor"]
        # Our lock dies with its holder; Snakemake's would outlive a kill and block the next run.
        command += ["--nolock", "--rerun-incomplete", "--scheduler", "greedy"]
        command += ["--profile", self.profile] if self.profile else []
        if self.cores or not self.profile:
            command += ["--cores", str(self.cores or usable_cores())]
        return command

    def _stop(self, snakemake: subprocess.Popen[bytes]) -> None:
        """End Snakemake and its jobs. Only Snakemake can cancel those on a cluster."""
        with suppress(psutil.Error):
            process = psutil.Process(snakemake.pid)
            jobs = process.children(recursive=True)
            with suppress(psutil.Error):
                if self.profile:
                    process.send_signal(signal.SIGINT)
                    with suppress(subprocess.TimeoutExpired):
                        snakemake.wait(_SECONDS_TO_CANCEL)
                process.suspend()  # So that it starts no job after the last are found.
                jobs += process.children(recursive=True)
            for job in jobs:
                with suppress(psutil.Error):
                    job.kill()
        snakemake.kill()
        snakemake.wait()


def _writable_caches() -> dict[str, str]:
    """The variables that move Snakemake's and matplotlib's caches out of a read-only home."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    try:
        (usual / "snakemake").mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=usual / "snakemake").close()
    except OSError:
        here = Path(".snakemake/cache").absolute()
        return {"XDG_CACHE_HOME": str(here), "MPLCONFIGDIR": str(here / "matplotlib")}
    return {}


def _follow(pipe: Iterable[str]) -> tuple[bool, str | None]:
    """Show progress and each message once, and give whether a job ran and the first error."""
    has_built, error, shown = False, None, set()
    with bar("Building", None, "jobs", smoothing=0) as jobs:
        for event in map(json.loads, pipe):
            if "done" in event:
                has_built = True
                if on_terminal():
                    jobs.total, jobs.bar_format = event["total"], FORMAT
                    jobs.update(event["done"] - jobs.n)
                else:
                    rule = event["rule"].replace("_", " ")
                    log.info("[%s/%s] %s", event["done"], event["total"], rule)
            elif event["level"] >= logging.ERROR:
                error = error or event["message"]  # Jobs often fail alike.
            elif event["message"] not in shown:
                shown.add(event["message"])
                log.log(event["level"], "%s", event["message"])
    return has_built, error
