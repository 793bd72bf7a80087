"""Large seeds are stored, declared limits of memory count, and batches change no result."""

import errno
import os
import resource
import signal
import sys

import numpy as np
import psutil
import pytest
import xarray as xr

import enso_recon as er
from enso_recon import machine
from enso_recon.errors import OutOfMemoryError
from enso_recon.pipeline.messages import reporting

MB = 2**20
PERIODS = {"train": "1991-2005", "test": "2006-2010"}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has this")


def use_up_a_slurm_job(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    monkeypatch.setattr(machine, "_LITTLE_MEMORY", 0)


def limit_in_megabytes():
    return (machine.usable_memory() + psutil.Process().memory_info().rss) / MB


def megabytes_beyond_use(more):
    return psutil.Process().memory_info().rss // MB + more


def test_a_128_bit_seed_is_saved_with_runs_and_forecasts(tmp_path):
    seed, indices = 2**127 + 1, er.sample().indices
    for result in (
        er.calibrate(indices).simulate(2, seed=seed),
        er.outlook(indices, seed=seed),
        er.hindcast(indices, "t_e", ["h_w"], **PERIODS, seed=seed),
    ):
        er.save(result, tmp_path / "result.nc")
        assert int(er.load(tmp_path / "result.nc").seed) == seed


@pytest.mark.parametrize(("variable", "share"), [("MEM_PER_NODE", 1), ("MEM_PER_CPU", 4)])
def test_a_slurm_jobs_limit_counts_less_what_is_in_use(monkeypatch, variable, share):
    limit = megabytes_beyond_use(100)
    monkeypatch.delenv("SLURM_MEM_PER_NODE", raising=False)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    monkeypatch.setenv(f"SLURM_{variable}", str(limit // share))
    assert limit_in_megabytes() == pytest.approx(limit, abs=5)


@pytest.mark.parametrize(
    ("own", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("0::/", "memory.max"),
        ("5:cpu:/other\n4:memory:/job/step\n0::/", "memory/job/step/memory.limit_in_bytes"),
        ("4:memory:/seen/from/the/host", "memory/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_control_group_or_of_one_above_it_counts(tmp_path, monkeypatch, own, file):
    limit = megabytes_beyond_use(100)
    for name, text in {"own": own, "job/step/memory.max": "max", file: limit * MB}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    assert limit_in_megabytes() == pytest.approx(limit, abs=5)


@on_linux
@pytest.mark.parametrize(("kind", "field"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_ulimit_counts(kind, field):
    kind = getattr(resource, kind)
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), field) + 100 * MB, before[1]))
    try:
        left = machine.usable_memory()
    finally:
        resource.setrlimit(kind, before)
    assert left / MB == pytest.approx(100, abs=5)


class Greedy:
    def simulate(self, years, *, members=1, seed=0):
        raise MemoryError


def test_a_reconstruction_that_cannot_fit_is_refused(sample_sst, monkeypatch):
    use_up_a_slurm_job(monkeypatch)
    with pytest.raises(er.InputError, match=r"rebuilding .* needs .* GB of memory"):
        er.reconstruct(sample_sst)


def test_a_comparison_that_cannot_fit_is_refused_before_any_model_runs(monkeypatch):
    indices = er.sample().indices
    use_up_a_slurm_job(monkeypatch)
    with pytest.raises(er.InputError, match=r"scoring runs against \d+ years needs"):
        er.compare(indices, {"greedy": Greedy()})


def test_a_hindcast_that_cannot_fit_is_refused(monkeypatch):
    indices = er.sample().indices
    use_up_a_slurm_job(monkeypatch)
    with pytest.raises(er.InputError, match=r"scoring 60 forecasts needs"):
        er.hindcast(indices, "t_e", ["h_w"], **PERIODS)


def test_batches_give_the_same_hindcast(monkeypatch):
    indices = er.sample().indices
    whole = er.hindcast(indices, "t_e", ["h_w"], **PERIODS)
    monkeypatch.setattr(machine, "_VALUES_IN_A_BATCH", 60 * 5005)
    xr.testing.assert_allclose(er.hindcast(indices, "t_e", ["h_w"], **PERIODS), whole, rtol=1e-10)


def test_a_lack_of_memory_drops_no_model_from_a_ranking():
    with pytest.raises(MemoryError):
        er.compare(er.sample().indices, {"greedy": Greedy(), "run": er.simulate("recharge", 100)})


@pytest.mark.parametrize(
    "error",
    [
        MemoryError("Unable to allocate 2 GiB"),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        ImportError("libllvmlite.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
    ],
)
def test_memory_that_runs_out_ends_in_one_line(error, capsys):
    with pytest.raises(SystemExit, match="1"), reporting():
        raise error
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("enso-recon: error: the memory ran out")


@on_linux
def test_a_killed_worker_is_explained(monkeypatch):
    parent = os.getpid()
    monkeypatch.setattr(machine, "usable_cores", lambda: 2)
    monkeypatch.setattr(machine.threading, "active_count", lambda: 1)

    def die(item):
        assert os.getpid() != parent
        os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(OutOfMemoryError, match="worker process was killed"):
        list(machine.forked_map(die, [1, 2]))


def test_batches_give_the_same_routes(sample_sst, sample_wind, monkeypatch):
    whole = er.reconstruct(sample_sst, sample_wind)
    monkeypatch.setattr(machine, "_VALUES_IN_A_BATCH", sample_sst.size * 2)
    assert len(machine.slices_of(sample_sst.lon.size, 6 * sample_sst.time.size)) > 2
    xr.testing.assert_allclose(er.reconstruct(sample_sst, sample_wind), whole, rtol=1e-10)


def test_batches_give_the_same_scorecard(monkeypatch):
    indices = er.sample().indices.isel(time=slice(-300, None))
    gappy = er.simulate("recharge", 300, members=2)
    gappy["t_e"] = gappy.t_e.where(np.arange(gappy.time.size) % 700 != 5)
    runs = {"gappy": gappy, "short": er.simulate("recharge", 60)}
    whole = er.compare(indices, runs)
    monkeypatch.setattr(machine, "_VALUES_IN_A_BATCH", 300 * 15)
    xr.testing.assert_allclose(er.compare(indices, runs), whole, rtol=1e-8)
