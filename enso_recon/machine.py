"""What this process may use: cores, memory, forked workers and compiled code."""

import atexit
import contextlib
import gc
import multiprocessing
import os
import re
import resource
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from enso_recon.errors import OutOfMemoryError, memory_error

_T = TypeVar("_T")
MOST_WORKERS = 4
_LITTLE_MEMORY = 2**26
_VALUES_IN_A_BATCH = 2**21
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_inherited: list[Callable[[Any], Any]] = []


# Reordering sums lets loops use vector instructions; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
}


def usable_cores() -> int:
    """The cores granted to this process, which a scheduler may have narrowed."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    granted = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores or 1, int(granted)) if granted.isdigit() and int(granted) else cores or 1


def usable_memory() -> int:
    """The bytes that this process can still take.

    That is the free memory, or what is left of a lower limit: that of a control group, such as a
    container's, that of a SLURM job, or that of `ulimit -v` or `ulimit -d`.
    """
    import psutil  # Every command imports this module, and few ask for the memory.

    held = psutil.Process().memory_info()
    left = [psutil.virtual_memory().available]
    left += [limit - held.rss for limit in (*_group_limits(), _slurm_limit()) if limit]
    if sys.platform == "linux":  # macOS does not enforce these.
        for kind, used in ((resource.RLIMIT_AS, held.vms), (resource.RLIMIT_DATA, held.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                left.append(limit - used)
    return max(0, min(left))


def _group_limits() -> Iterator[int]:
    """The memory limits of this process's control group and those above it, in version 1 or 2."""
    groups = dict(re.findall(r"^\d+:(memory|):/(.*)", _text_of(_OWN_GROUPS), re.MULTILINE))
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group = Path(groups.get(controller, ""))
        for folder in (group, *group.parents):
            if (text := _text_of(_GROUPS / controller / folder / name)).isdigit():
                yield int(text)


def _text_of(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace").strip()
    except OSError:
        return ""


def _slurm_limit() -> int:
    """The bytes that SLURM has granted on this node, or 0 if it has set no limit."""
    per_node, per_core, cores = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return 2**20 * (per_node or per_core * (cores or usable_cores()))


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse, before allocating, a request for `size` bytes that cannot fit."""
    if size > _LITTLE_MEMORY and size > (free := usable_memory()):
        raise OutOfMemoryError(
            f"{what} needs {size / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free. "
            f"{remedy}"
        )


def slices_of(count: int, values_each: int) -> list[slice]:
    """Cut `count` rows into batches whose temporary arrays are small. Little data gives one."""
    step = max(1, _VALUES_IN_A_BATCH // max(1, values_each))
    return [slice(start, start + step) for start in range(0, max(1, count), step)]


def collect_garbage_sparingly() -> None:
    """Make the garbage collector run seldom, and not at exit, for a short-lived process.

    Its searches take a third of the time of a process that only imports xarray and matplotlib, most
    of it at exit. Our files are closed where they are written, so none waits for that last search.
    """
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def _call(item: Any) -> Any:
    return _inherited[-1](item)


def forked_map(
    function: Callable[[Any], _T], items: Sequence[Any], most_workers: int = MOST_WORKERS
) -> Iterator[_T]:
    """Apply `function` to the items in forked processes, and yield the results in order.

    Few results are held at once. Where forking is unsafe, it all runs in this process. Close the
    files that `function` reads first, so that each process opens them for itself.
    """
    workers = min(usable_cores(), len(items), most_workers)
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    if workers < 2 or sys.platform != "linux" or not alone:
        yield from map(function, items)
        return
    fork, waiting = multiprocessing.get_context("fork"), deque[Future[_T]]()
    try:
        with ProcessPoolExecutor(workers, fork, _inherited.append, (function,)) as pool:
            for item in items:
                waiting.append(pool.submit(_call, item))
                if len(waiting) > workers:
                    yield waiting.popleft().result()
            yield from (future.result() for future in waiting)
    except BrokenExecutor:
        raise memory_error("or so it seems, since a worker process was killed") from None


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the machine code for later processes."""
    import numba  # Every command imports this module, and few compile.

    try:
        # numba tries the package's folder, then the user's cache folder.
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        folder = _private_folder()
    if folder is None:
        return numba.njit(**_OPTIONS)(function)
    vars(numba.config)["CACHE_DIR"] = str(folder)
    return numba.njit(cache=True, **_OPTIONS)(function)


def _private_folder() -> Path | None:
    """A temporary folder that only this user can write to, since cached code gets run."""
    try:
        folder = Path(tempfile.gettempdir()) / f"enso-recon-numba-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o022 else None


def import_matplotlib_with_its_defaults() -> None:
    """Import matplotlib with none of the user's settings.

    Call this before anything else imports matplotlib, which reads its settings only then. A
    matplotlibrc in the working folder comes before any other, so an empty one hides them all.
    """
    os.environ.pop("MPLBACKEND", None)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("matplotlibrc").touch()
        import matplotlib  # noqa: F401
