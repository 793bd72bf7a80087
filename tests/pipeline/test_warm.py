"""A job that is handed to the warm server behaves as its own process would."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="there is a server on Linux only")

JOB = """
import enso_recon.pipeline.handover
import os, sys, time
here = os.path.basename(os.getcwd())
print("xarray" in sys.modules, os.environ["WISH"], here, os.getpid(), flush=True)
exec(os.environ["WISH"])
"""
RUN = """
import json, os, signal, subprocess, sys, time, psutil
from enso_recon.pipeline import warm

def start(wish):
    call, out = [sys.executable, sys.argv[1]], subprocess.PIPE
    env = os.environ | {"WISH": wish}
    return subprocess.Popen(call, cwd="there", env=env, stdout=out, stderr=out, text=True)

def ended(job):
    out, error = job.communicate()
    return [job.returncode, *out.split()[:3], error.splitlines()[-1:]]

warm.start_server()
seen = [ended(start(wish)) for wish in ("pass", "sys.exit(3)", "1/0", "os.abort()")]
sleeper = start("time.sleep(60)")
fork = psutil.Process(int(sleeper.stdout.readline().split()[-1]))
sleeper.kill()
fork.wait(20)
address = os.environ["ENSO_RECON_SERVER"]
signal.alarm(20)
warm.stop_server()
signal.alarm(0)
os.environ["ENSO_RECON_SERVER"] = address
seen += [ended(start("pass")), os.path.exists(os.path.dirname(address))]
print(json.dumps(seen))
"""


def test_a_job_keeps_its_setting_streams_and_status_and_needs_no_server(tmp_path):
    (tmp_path / "there").mkdir()
    (tmp_path / "job.py").write_text(JOB)
    call = [sys.executable, "-c", RUN, tmp_path / "job.py"]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout) == [
        [0, "True", "pass", "there", []],
        [3, "True", "sys.exit(3)", "there", []],
        [1, "True", "1/0", "there", ["ZeroDivisionError: division by zero"]],
        [134, "True", "os.abort()", "there", []],
        [0, "False", "pass", "there", []],
        False,
    ]


ORPHAN = """
import os, subprocess, sys
from enso_recon.pipeline import warm

held = warm.start_server()
later = "import os, subprocess, sys, time\\n"
later += f"while os.getppid() == {os.getpid()}: time.sleep(0.05)\\n"
later += "subprocess.run([sys.executable, sys.argv[1]])"
subprocess.Popen([sys.executable, "-c", later, sys.argv[1]], pass_fds=held)
os._exit(0)
"""


def test_a_server_that_was_started_early_serves_snakemake_after_its_starter_is_killed(tmp_path):
    (tmp_path / "job.py").write_text(JOB)
    call, env = [sys.executable, "-c", ORPHAN, tmp_path / "job.py"], os.environ | {"WISH": "pass"}
    done = subprocess.run(call, env=env, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("True pass")
