"""Running Snakemake, with its own account in a log and only what matters on the screen."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from tqdm import tqdm

from enso_recon.errors import FREE_SPACE, NO_ROOM, EnsoReconError
from enso_recon.machine import usable_cores
from enso_recon.pipeline.configuration import WORKFLOW_ROOT, Config
from enso_recon.pipeline.messages import PREFIX, log
from enso_recon.pipeline.warm import start_server, stop_server
from enso_recon.progress import FORMAT, bar, on_terminal, write
from enso_recon.storage import write_text

LAUNCHED = "ENSO_RECON_LAUNCHED"
"""Tells the Snakefile that its parent holds the lock, and has done the downloads."""
LOG = Path("logs/snakemake.log")
_NO_ROOM = tuple(map(os.strerror, NO_ROOM))
_SETTINGS = Path(".snakemake/enso-recon-config.json")


@dataclass
class Launcher:
    """Runs Snakemake in the current folder, whose lock the descriptor `lock` holds."""

    lock: int
    cores: int | None
    profile: str | None

    def build(self, config: Config, *targets: str, expects_work: bool = False) -> bool:
        """Bring `targets` up to date, and say whether any job ran.

        Args:
            expects_work: Warm the jobs' server while Snakemake starts, rather than after.
        """
        write_text(json.dumps(config), _SETTINGS)
        command = [sys.executable, "-m", "snakemake", *targets, "--configfile", str(_SETTINGS)]
        command += ["--snakefile", str(WORKFLOW_ROOT / "Snakefile"), "--nocolor"]
        # Our lock dies with its holder; Snakemake's would outlive a kill and block the next run.
        command += ["--nolock", "--rerun-incomplete", "--scheduler", "greedy"]
        command += ["--profile", self.profile] if self.profile else []
        if self.cores or not self.profile:
            command += ["--cores", str(self.cores or usable_cores())]
        LOG.parent.mkdir(exist_ok=True)
        server = start_server() if expects_work and not self.profile else []
        with (
            ExitStack() as after,
            LOG.open("wb", buffering=0) as record,
            subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
                env=os.environ | {LAUNCHED: "1"},
                pass_fds=[self.lock, *server],  # If we alone are killed, Snakemake still has them.
            ) as process,
        ):
            after.callback(stop_server)
            assert process.stdout is not None
            with bar("Building", None, "jobs", smoothing=0) as jobs:
                ran, error = _follow(process.stdout, record, jobs)
        if process.returncode:
            raise EnsoReconError(error or f"the workflow failed. The cause is in {LOG.resolve()}.")
        return ran


def _error_in(job_log: Path) -> str | None:
    text = job_log.read_text("utf-8", "replace") if job_log.is_file() else ""
    match = re.search(f"^{PREFIX}error: (.*)", text, re.MULTILINE)
    return match[1] if match else None


def _follow(lines: Iterable[str], record: BinaryIO, jobs: tqdm) -> tuple[bool, str | None]:
    """Pass on progress and each warning once. Jobs often fail alike, so keep the first error."""
    finished, error, shown = "", None, set()
    for line in lines:
        with suppress(OSError):
            record.write(line.encode())
        if line.startswith(f"{PREFIX}error: "):
            error = error or line.removeprefix(f"{PREFIX}error: ").rstrip()
        elif not error and (cause := next((c for c in _NO_ROOM if f"] {c}" in line), None)):
            error = f"{Path.cwd()}: cannot be written ({cause}). {FREE_SPACE}"  # By Snakemake.
        elif not error and (match := re.match(r"\s+log: ([^,]+?\.log)\b.*check log", line)):
            error = _error_in(Path(match[1]))  # A cluster job's messages reach only its log.
        elif line.startswith(PREFIX) and line not in shown:
            shown.add(line)
            write(line)
        elif match := re.match(r"Finished jobid: \d+ \(Rule: (\w+)\)", line):
            finished = match[1]
        elif match := re.match(r"(\d+) of (\d+) steps", line):
            if on_terminal():
                jobs.total, jobs.bar_format = int(match[2]), FORMAT
                jobs.update(int(match[1]) - jobs.n)
            else:
                log.info("[%s/%s] %s", match[1], match[2], finished.replace("_", " "))
    return bool(finished), error
