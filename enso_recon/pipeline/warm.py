"""Running a rule's script in a process that has imported the libraries already.

Importing them takes longer than most jobs do. So a run starts one server that imports them, and
each job's process asks it for a fork to do its work. The job's process still stands for the work:
it has the fork's exit status, and killing it kills the fork. With no server, as on a cluster, it
does the work itself. This module must import little.
"""

import atexit
import gc
import json
import os
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple, NoReturn

_ADDRESS = "ENSO_RECON_SERVER"
_ACCEPTED = b"+"
# The first is imported before any job is served, and the others whenever none is waiting. What
# only one rule needs, as scipy.signal and cartopy, is left to that rule.
_MODULES = (
    "pipeline.steps.observations",
    "pipeline.jobs",
    "model.simulation",
    "pipeline.steps.figures",
    "pipeline.steps.comparison",
    "pipeline.steps.reconstruction",
    "pipeline.steps.forecasts",
    "pipeline.steps.report",
    "pipeline.preload",
)
_servers: list[subprocess.Popen[bytes]] = []


class _Request(NamedTuple):
    """A job's standard output and error, and what it was started with."""

    streams: list[int]
    folder: str
    script: str
    environment: dict[str, str]


def start_server() -> list[int]:
    """Start a server for the jobs below this process, unless its parent has.

    Returns:
        The descriptors that keep it alive. It ends when every process that holds them has.
    """
    # Elsewhere than on Linux, system libraries do not survive a fork.
    if sys.platform != "linux" or _ADDRESS in os.environ:
        return []
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        address = f"{tempfile.mkdtemp(prefix='enso-recon-')}/jobs"  # Only we may enter it.
        listener.bind(address)
        listener.listen(128)
        command = [sys.executable, "-P", "-m", __name__, str(listener.fileno())]
        one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        _servers.append(
            subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | one_thread,
                pass_fds=[listener.fileno()],
            )
        )
        atexit.register(stop_server)
        os.environ[_ADDRESS] = address
    return [server.stdin.fileno() for server in _servers if server.stdin]


def stop_server() -> None:
    """Let later jobs do their own work, and wait for the end of a server that we started."""
    os.environ.pop(_ADDRESS, None)
    while _servers:
        _servers.pop().communicate()


def hand_over() -> None:
    """Let the server run the calling script, and exit as it does. Return if there is none."""
    address = os.environ.pop(_ADDRESS, "")
    job = [sys.prefix, os.getcwd(), sys.argv[0], dict(os.environ)]  # noqa: PTH109
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(address)
            socket.send_fds(server, [b" "], [1, 2])
            server.sendall(json.dumps(job).encode() + b"\n")
            if server.recv(1) != _ACCEPTED:
                return
        except OSError:
            return
        os._exit((server.recv(1) or b"\1")[0])


def _serve(listener: socket.socket) -> None:
    """Fork for each job, until standard input closes."""
    waiting = [f"enso_recon.{name}" for name in _MODULES]
    import_module("snakemake.iocontainers")
    import_module(waiting.pop(0))
    # By job: its process, and a pipe that closes when that ends.
    running: dict[socket.socket, tuple[int, int]] = {}
    while True:
        watched: list[Any] = [0, listener, *running, *(pipe for _, pipe in running.values())]
        ready = select.select(watched, [], [], 0 if waiting else None)[0]
        if 0 in ready:
            for process, _ in running.values():
                os.kill(process, signal.SIGKILL)
            return
        for job, (process, pipe) in list(running.items()):
            if job in ready:  # It has nothing more to say, so it has been killed.
                os.kill(process, signal.SIGKILL)
            if job in ready or pipe in ready:
                status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
                with suppress(OSError), job:
                    job.send(bytes([status if status >= 0 else 128 - status]))
                os.close(running.pop(job)[1])
        if listener in ready:
            job = listener.accept()[0]
            if request := _accept(job):
                pipe, held = os.pipe()
                gc.freeze()  # The fork's collector need not go through the libraries.
                if (process := os.fork()) == 0:
                    for connection in (listener, job, *running):
                        connection.close()
                    _work(request)
                for descriptor in (held, *request.streams):
                    os.close(descriptor)
                running[job] = process, pipe
        elif waiting and not ready:
            import_module(waiting.pop(0))


def _accept(job: socket.socket) -> _Request | None:
    """None for a job that has died, or whose rule has a conda environment of its own."""
    streams: list[int] = []
    with suppress(OSError, ValueError), job.makefile("rb") as lines:
        streams = socket.recv_fds(job, 1, 2)[1]
        prefix, *request = json.loads(lines.readline())
        if prefix == sys.prefix:
            job.send(_ACCEPTED)
            return _Request(streams, *request)
    for descriptor in (*streams, job.detach()):
        os.close(descriptor)
    return None


def _work(request: _Request) -> NoReturn:
    status = 1
    try:
        for number, stream in enumerate(request.streams, 1):
            os.dup2(stream, number)
        os.chdir(request.folder)
        os.environ.clear()
        os.environ.update(request.environment)
        runpy.run_path(request.script, run_name="__main__")
        status = 0
    except SystemExit as leaving:
        status = int(leaving.code or 0)
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)


if __name__ == "__main__":
    with socket.socket(fileno=int(sys.argv[1])) as own:
        try:
            _serve(own)
        finally:
            shutil.rmtree(own.getsockname().rpartition("/")[0], ignore_errors=True)
    os._exit(0)
