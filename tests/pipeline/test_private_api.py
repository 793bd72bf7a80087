"""Each use of Snakemake's private API, on a workflow of its own, and that there is no other."""

import re
import subprocess

import pytest
from support import rules_in, snakemake, snakemake_line

from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.storage import WORKFLOW_LOCK, exclusive

PRIVATE = WORKFLOW_ROOT / "workflow/rules/private_api.smk"
SNAKEFILE = f"""
include: "{PRIVATE}"

rule second:
    input: "a"
    output: "b"
    run: open("b", "w").close()

rule first:
    output: "a"
    params: size=3
    shell: "touch a"

rule unneeded:
    output: "c"
    shell: "touch c"

def choose(forced, runs_jobs):
    print("chosen", sorted(target_files()), sorted(forced), runs_jobs)
    return {{"a", "c"}}

print("main", is_main_process())
print("conda", jobs_run_in_conda())
print("rules", [(each.name, each.input, each.output, dict(each.params)) for each in all_rules()][1])
if is_main_process():
    force_outputs(all_rules(), choose)

onsuccess:
    timers = [each for each in threading.enumerate() if isinstance(each, threading.Timer)]
    cancel_timers()
    print("cancelled", {{timer.finished.is_set() for timer in timers}})
"""


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    for name in "ab":
        (tmp_path / name).touch()

    def run(*arguments):
        call = snakemake_line(*arguments, root=tmp_path)
        done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, check=True)
        return done.stdout + done.stderr

    return run


def test_the_rules_are_listed_and_a_job_knows_that_it_is_not_the_main_process(toy):
    output = toy("b")
    assert "rules ('first', [], ['a'], {'size': 3})" in output
    assert (output.count("main True"), output.count("main False")) == (1, 1)
    assert "conda False" in output


def test_a_run_with_conda_is_known_for_one(toy):
    assert "conda True" in toy("--list-rules", "--sdm", "conda")


def test_a_forced_output_is_made_again_only_where_it_is_needed(toy):
    output = toy("b", "--force")
    assert output.count("chosen ['b'] ['b'] True") == output.count("chosen") == 1
    assert rules_in(toy("b")) == {"first", "second"}


def test_the_scheduler_leaves_timers_and_they_are_cancelled(toy):
    assert "cancelled {True}" in toy("c", "--max-jobs-per-timespan", "100/30s")


@pytest.mark.parametrize("option", ["--dry-run", "--rulegraph", "--summary"])
def test_a_run_that_only_looks_is_known_for_one(toy, option):
    assert "chosen ['b'] [] False" in toy("b", option)


@pytest.mark.parametrize("option", ["--dry-run", "--rulegraph"])
def test_looking_does_not_wait_for_another_run(tmp_path, option):
    with exclusive(tmp_path / WORKFLOW_LOCK):
        status, output = snakemake(tmp_path, option)
    assert (status, "anomalies" in output) == (0, True)


def test_no_other_file_uses_the_private_api():
    files = [WORKFLOW_ROOT / "Snakefile", *WORKFLOW_ROOT.glob("workflow/*/*.[sp][my]*")]
    files += WORKFLOW_ROOT.glob("enso_recon/**/*.py")
    private = r"\bworkflow\.[a-z_]+|set_input|from snakemake\.(?!utils|logging import logger)"
    assert [path for path in files if re.search(private, path.read_text())] == [PRIVATE]
