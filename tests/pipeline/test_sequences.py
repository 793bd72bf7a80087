"""The one rule: when a run exits 0, its results equal those of a run from scratch.

Seeded sequences of mishaps and changes are played on one folder. Set ENSO_RECON_SEQUENCES to a
number to play that many more.
"""

import contextlib
import json
import os
import random
import re
import shutil
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from support import command_line, contents, files_of_at_most, snakemake_line, sst_field

import enso_recon as er

FIRST, LAST = 2021, 2025  # The last whole years of Reanalysis 1.
# Each is a seed, a way of running, and the events between one comparison and the next.
SEQUENCES = [(0, "enso-recon", 21), (1, "snakemake", 7)]
SEQUENCES += [
    (seed, ("enso-recon", "snakemake", "snakemake all")[seed % 3], 2 + seed % 4)
    for seed in range(2, 2 + int(os.environ.get("ENSO_RECON_SEQUENCES", 0)))
]


class Story:
    """A user's folder, and all that can befall it."""

    def __init__(self, folder, server, seed, way):
        self.root, self.server, self.way = folder, server, way
        self.random, self.work = random.Random(seed), folder / "work"
        self.results, self.table = self.work / "results/mine", folder / "depth.csv"
        self.fields = {
            "sst": {"source": "oisst-monthly"},
            "wind": {"source": "reanalysis1-monthly"},
        }
        self.settings = {"simulation": {"years": 200, "members": 1}, "models": ["recharge"]}
        self.server_changed = False
        server.first_day = np.datetime64(f"{FIRST}-01-01")
        server.last_day = np.datetime64(f"{LAST}-03-31")
        self.work.mkdir()
        self.write_table(self.table)
        self.changed_store()

    def write_table(self, path):
        months = pd.date_range(f"{FIRST}-01", periods=48, freq="MS", name="time")
        depths = [f"{self.random.uniform(11, 39):.2f}" for _ in months]  # Always the same size.
        pd.DataFrame({"h_w": depths}, months).to_csv(path)

    def call(self, refresh=False, **changes):
        config = {"pdf_figures": False} | self.settings | changes
        config |= {"observations": "mine", "period": [FIRST, LAST], "mirror": self.server.url}
        config["datasets"] = {"mine": self.fields | {"indices": {"h_w": f"{self.root}/depth*.csv"}}}
        if refresh and self.way != "enso-recon":
            config["refresh"] = {"started": str(time.time()), "all_history": True}
        file = self.root / "settings.json"
        file.write_text(json.dumps(config))
        if self.way == "enso-recon":
            words = ["refresh", "--all-history"] if refresh else ["run"]
            return command_line(*words, "--configfile", file)
        target = "all" if self.way == "snakemake all" else "results/mine/indices.csv"
        return snakemake_line(target, "--configfile", file)

    def run(self, call, folder=None, **options):
        return subprocess.run(
            call, cwd=folder or self.work, capture_output=True, text=True, **options
        )

    def one_of(self, pattern):
        files = sorted(path for path in self.work.glob(pattern) if path.is_file())
        return self.random.choice(files) if files else self.root / "nothing"

    def damage(self, path, *texts):
        if path.exists():
            path.chmod(0o644)
            status, content = path.stat(), path.read_bytes()
            half = content[: len(content) // 2]
            path.write_bytes(self.random.choice([half, half.ljust(len(content), b"\0"), *texts]))
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    @contextlib.contextmanager
    def results_untouched(self):
        before = contents(self.results)
        yield
        assert contents(self.results) == before

    def changed_setting(self):
        key, values = self.random.choice(
            [
                ("detrend", [True, False]),
                ("base_period", [[FIRST, FIRST + 2], [FIRST + 1, FIRST + 3]]),
                ("model", [{"r_east": 0.9}, {}]),
            ]
        )
        self.settings[key] = values[values[0] == self.settings.get(key)]

    def field_dropped_or_restored(self):
        self.fields["wind"] = None if self.fields["wind"] else {"source": "reanalysis1-monthly"}

    def failing_setting(self):
        with self.results_untouched():
            for _ in "ab":
                done = self.run(self.call(base_period=[FIRST, FIRST]))
                assert done.returncode == 1
                assert "a climatology needs 2 years" in done.stderr

    def older_input(self):
        self.write_table(self.root / "older.csv")
        os.utime(self.root / "older.csv", (1e9, 1e9))
        shutil.copy2(self.root / "older.csv", self.table)

    def gained_month(self):
        self.server.last_day = (self.server.last_day.astype("M8[M]") + 2).astype("M8[D]") - 1
        self.server_changed = True

    def revised_month(self):
        month = f"{self.random.randint(FIRST, LAST - 1)}-{self.random.randint(1, 12):02}"
        self.server.revised[month], self.server_changed = self.random.uniform(0.2, 0.5), True

    def full_disk(self):
        self.gained_month()
        with self.results_untouched():
            done = self.run(self.call(refresh=True), preexec_fn=files_of_at_most(200_000))
        assert done.returncode == 1
        assert "Free some space" in done.stderr
        assert self.way != "enso-recon" or "Traceback" not in done.stderr

    def killed_job(self):
        self.gained_month()
        self.kill(lambda process, job: job.kill())

    def killed_run(self):
        self.older_input()
        self.kill(lambda process, job: os.killpg(process.pid, signal.SIGKILL))

    def kill(self, how):
        call, quiet = self.call(self.server_changed), subprocess.DEVNULL
        with (
            self.results_untouched(),
            subprocess.Popen(call, cwd=self.work, stderr=quiet, start_new_session=True) as process,
        ):
            while not (job := running_script(process, "anomalies.py")):
                assert process.poll() is None
                time.sleep(0.02)
            how(process, job)
        assert process.returncode != 0
        self.server_changed = False  # The downloads came before the kill.

    def stopped_run(self):
        self.older_input()
        self.kill(lambda process, job: os.killpg(process.pid, signal.SIGTERM))

    def stopped_short(self):
        self.changed_setting()
        self.call()
        call = snakemake_line("--until", "anomalies", "--configfile", self.root / "settings.json")
        assert self.run(call).returncode == 0

    def passing_file(self):
        """It joins the table's pattern while a run is under way, and then leaves."""
        self.older_input()
        extra = self.root / "depth2.csv"
        with subprocess.Popen(self.call(), cwd=self.work, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and not running_script(process, ".py"):
                time.sleep(0.02)
            extra.write_text(f"time,h_w\n{LAST}-01-01,30\n{LAST}-02-01,31\n{LAST}-03-01,29\n")
        extra.unlink()

    def changed_store(self):
        """The thermocline's array lies behind a link in its Zarr store."""
        store, array = self.root / "depth.zarr", self.root / "array"
        shutil.rmtree(array, ignore_errors=True)
        field = sst_field(48, self.random.randrange(99), first=f"{FIRST}-01").sst
        depth = (5 * field).rename("d20").assign_attrs(units="m")
        depth.to_zarr(self.root / "new.zarr", mode="w", zarr_format=2)
        (self.root / "new.zarr/d20").rename(array)
        if not store.exists():
            (self.root / "new.zarr").rename(store)
            (store / "d20").symlink_to(array)
        self.fields["thermocline"] = str(store)

    def protected_result(self):
        if (path := self.one_of("results/**/*")).exists():
            path.chmod(0o444)

    def deleted_result(self):
        self.one_of(self.random.choice(["results/mine/indices.csv", "results/**/*"])).unlink(True)

    def damaged_result(self):
        self.damage(self.one_of(self.random.choice(["results/**/*", "data/sections/*/*.nc"])))

    def damaged_build(self):
        self.damage(self.one_of("data/build/**/*"), b"[]", b"{}")

    def damaged_cache(self):
        self.damage(self.one_of("data/cache/*/*.nc"), b"")

    def damaged_manifest(self):
        texts = (b"[]", b"{}", b"null", b'{"as_of_year": "x"}', b'{"as_of_year": 1990}')
        self.damage(self.one_of("data/sections/mine/*.json"), *texts)

    def lost_bookkeeping(self):
        shutil.rmtree(self.work / ".snakemake", ignore_errors=True)

    def compare_with_scratch(self):
        done = self.run(self.call(self.server_changed))
        assert done.returncode == 0, done.stderr
        self.server_changed, scratch = False, self.root / "scratch"
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        assert self.run(self.call(), scratch).returncode == 0
        ours, fresh = (files_below(folder) for folder in (self.work, scratch))
        if self.way == "snakemake":  # One file was asked for, so any other is only warned of.
            ours = {name: ours[name] for name in fresh}
        assert ours.keys() == fresh.keys()
        for name in fresh:
            assert_same(ours[name], fresh[name])


EVENTS = [
    Story.changed_setting,
    Story.changed_setting,
    Story.field_dropped_or_restored,
    Story.failing_setting,
    Story.older_input,
    Story.gained_month,
    Story.revised_month,
    Story.full_disk,
    Story.killed_job,
    Story.killed_run,
    Story.stopped_run,
    Story.stopped_short,
    Story.passing_file,
    Story.changed_store,
    Story.protected_result,
    Story.deleted_result,
    Story.damaged_result,
    Story.damaged_build,
    Story.damaged_cache,
    Story.damaged_manifest,
    Story.lost_bookkeeping,
]


def running_script(process, name):
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            words = child.cmdline()
            if len(words) == 2 and words[1].endswith(name):
                return child
    return None


def files_below(folder):
    paths = [*folder.glob("results/**/*"), *folder.glob("data/sections/*/*.nc")]
    return {path.relative_to(folder): path for path in paths if path.is_file()}


def assert_same(ours, fresh):
    """Only when and by which request a year was downloaded may differ."""
    if ours.suffix == ".nc":
        xr.testing.assert_identical(er.load(ours), er.load(fresh))
    elif ours.suffix in (".html", ".json"):
        moment = r"\d{4}-\d\d-\d\d(T| |<br><small>)\d\d:[\d:.+]*"
        history = rf'http://127[^"<]*|{moment}|"source_reached.*'
        assert len({re.sub(history, "", path.read_text()) for path in (ours, fresh)}) == 1, ours
    else:
        assert ours.read_bytes() == fresh.read_bytes(), ours


@pytest.mark.parametrize(("seed", "way", "events_in_a_round"), SEQUENCES)
def test_a_run_that_succeeds_equals_a_run_from_scratch(
    server, blank_figures, tmp_path, seed, way, events_in_a_round
):
    story = Story(tmp_path, server, seed, way)
    assert story.run(story.call(pdf_figures=True)).returncode == 0  # No PDF may outlast this.
    events = story.random.sample(EVENTS, len(EVENTS))
    for start in range(0, len(events), events_in_a_round):
        for event in events[start : start + events_in_a_round]:
            print(event.__name__)
            event(story)
        story.compare_with_scratch()
