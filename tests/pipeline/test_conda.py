"""The jobs' conda environment, and receipts from libraries other than the main process's."""

import re
import tomllib

import yaml

from enso_recon.pipeline import WORKFLOW_ROOT, receipts
from enso_recon.pipeline.receipts import Step, expect_libraries_of, library_versions

ENVIRONMENT = WORKFLOW_ROOT / "workflow/envs/jobs.yaml"


def test_the_environment_has_each_dependency_at_its_pinned_version_and_nothing_else():
    project = tomllib.loads((WORKFLOW_ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    needed = project["dependencies"] + extras["grib"] + extras["zarr"]
    names = {re.split("[<>=]", each)[0].lower() for each in needed}
    constraints = (WORKFLOW_ROOT / "constraints.txt").read_text().lower().split()
    listed = yaml.safe_load(ENVIRONMENT.read_text())["dependencies"][-1]["pip"]
    assert set(map(str.lower, listed)) == {c for c in constraints if c.split("==")[0] in names}
    assert {each.split("==")[0] for each in listed} >= library_versions().keys()


def test_the_main_process_expects_the_jobs_libraries_and_not_its_own(tmp_path, monkeypatch):
    def digest():
        return Step.declared(["in"], ["out"], {}).settings_digest

    own, installed = digest(), library_versions()
    with monkeypatch.context() as job:
        job.setattr(receipts, "_installed_version", (installed | {"netCDF4": "0.1"}).get)
        of_the_job = digest()
    monkeypatch.setattr(receipts, "_pinned", {})
    (tmp_path / "jobs.yaml").write_text("dependencies:\n  - pip:\n      - netCDF4==0.1\n")
    expect_libraries_of(tmp_path / "jobs.yaml")
    assert digest() == of_the_job != own
