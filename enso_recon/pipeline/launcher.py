"""Running Snakemake, with its own account in a log and only what matters on the screen."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from enso_recon.errors import EnsoReconError
from enso_recon.machine import usable_cores
from enso_recon.pipeline.configuration import WORKFLOW_ROOT, Config
from enso_recon.pipeline.jobs import PREFIX, log
from enso_recon.pipeline.locks import HELD_BY_PARENT
from enso_recon.storage import write_text

LOG = Path("logs/snakemake.log")
_SETTINGS = Path(".snakemake/enso-recon-config.json")


@dataclass
class Launcher:
    """Runs Snakemake in the current folder, whose lock the descriptor `lock` holds."""

    lock: int
    cores: int | None
    profile: str | None
    started: bool = False

    def build(self, config: Config, target: str, force: Sequence[str] = ()) -> bool:
        """Bring `target` up to date, and say whether any job ran."""
        write_text(json.dumps(config), _SETTINGS)
        command = [sys.executable, "-m", "snakemake", target, "--configfile", str(_SETTINGS)]
        command += ["--snakefile", str(WORKFLOW_ROOT / "Snakefile"), "--nocolor"]
        # Our lock dies with its holder; Snakemake's would outlive a kill and block the next run.
        command += ["--nolock", "--rerun-incomplete", "--scheduler", "greedy"]
        command += ["--profile", self.profile] if self.profile else []
        if self.cores or not self.profile:
            command += ["--cores", str(self.cores or usable_cores())]
        command += ["--forcerun", *force] if force else []
        LOG.parent.mkdir(exist_ok=True)
        with (
            LOG.open("a" if self.started else "w", encoding="utf-8", buffering=1) as record,
            subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
                env=os.environ | {HELD_BY_PARENT: "1"},
                pass_fds=[self.lock],  # If we alone are killed, Snakemake still holds the lock.
            ) as process,
        ):
            self.started = True
            assert process.stdout is not None
            ran, error = _follow(process.stdout, record)
        if process.returncode:
            raise EnsoReconError(error or f"the workflow failed. The cause is in {LOG.resolve()}.")
        return ran


def _error_in(job_log: Path) -> str | None:
    text = job_log.read_text("utf-8", "replace") if job_log.is_file() else ""
    match = re.search(f"^{PREFIX}error: (.*)", text, re.MULTILINE)
    return match[1] if match else None


def _follow(lines: Iterable[str], record: TextIO) -> tuple[bool, str | None]:
    """Pass on progress and each warning once. Jobs often fail alike, so keep the first error."""
    finished, error, shown = "", None, set()
    for line in lines:
        record.write(line)
        if line.startswith(f"{PREFIX}error: "):
            error = error or line.removeprefix(f"{PREFIX}error: ").rstrip()
        elif not error and (match := re.match(r"\s+log: ([^,]+?\.log)\b.*check log", line)):
            error = _error_in(Path(match[1]))  # A cluster job's messages reach only its log.
        elif line.startswith(PREFIX) and line not in shown:
            shown.add(line)
            sys.stderr.write(line)
        elif match := re.match(r"Finished jobid: \d+ \(Rule: (\w+)\)", line):
            finished = match[1]
        elif match := re.match(r"(\d+) of (\d+) steps", line):
            log.info("[%s/%s] %s", match[1], match[2], finished.replace("_", " "))
    return bool(finished), error
