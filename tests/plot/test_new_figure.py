"""The manual's recipe for a new figure, followed in a copy of the checkout."""

import os
import re
import subprocess
import sys

import pytest
from support import config_file, copy_of_checkout, snakemake_line

import enso_recon as er
from enso_recon.pipeline import WORKFLOW_ROOT


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the checkout with the recipe's two edits."""
    manual = (WORKFLOW_ROOT / "docs/development.md").read_text()
    recipe = manual.partition("## Adding a figure")[2].partition("\n## ")[0]
    code, entry = re.findall(r"```python\n(.*?)```", recipe, re.DOTALL)
    root = copy_of_checkout(tmp_path_factory.mktemp("checkout"))
    module, catalogue = (root / f"enso_recon/plot/{n}.py" for n in ("curve_figures", "catalogue"))
    module.write_text(f"{module.read_text()}\n\n{code}")
    catalogue.write_text(catalogue.read_text().replace("FIGURES = {\n", entry.removesuffix("}\n")))
    return root


def output_of(call, checkout, folder):
    """What a process prints that runs in `folder` and imports the package from `checkout`."""
    env = os.environ | {"PYTHONPATH": str(checkout)}
    done = subprocess.run(call, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_it_is_in_er_plot(checkout, tmp_path):
    script = (
        "import enso_recon as er; "
        "assert 'annual_spread' in er.plot.__all__ and 'annual_spread' in dir(er.plot); "
        "print(len(er.plot.annual_spread(er.sample().indices).axes[0].patches))"
    )
    assert output_of([sys.executable, "-c", script], checkout, tmp_path) == "12\n"


def test_the_command_lists_and_draws_it(checkout, tmp_path, sample_indices):
    er.save(sample_indices, tmp_path / "results/sample/indices.nc")
    command = [sys.executable, "-m", "enso_recon", "figure"]
    assert "annual_spread" in output_of(command, checkout, tmp_path)
    output_of([*command, "annual_spread", "-o", "new.svg"], checkout, tmp_path)
    assert "Calendar month" in (tmp_path / "new.svg").read_text()


@pytest.mark.workflow
def test_a_type_checker_knows_its_signature_and_refuses_a_misspelt_name(checkout):
    (checkout / "use.py").write_text(
        "import enso_recon as er\n"
        "er.plot.annual_spread(er.sample().indices, width=3.5)\n"
        "er.plot.annual_spread(er.sample().indices, width='wide')  # type: ignore[arg-type]\n"
        "er.plot.anual_spread  # type: ignore[attr-defined]\n"
    )
    options = ["--warn-unused-ignores", "--ignore-missing-imports", "--follow-imports=silent"]
    output_of([sys.executable, "-m", "mypy", *options, "use.py"], checkout, checkout)


@pytest.mark.workflow
def test_the_workflow_draws_it_and_the_report_shows_it(checkout, tmp_path):
    index = {"t_e": str(tmp_path / "t_e.nc")}
    er.save(er.sample().indices[["t_e"]].isel(time=slice(60)), index["t_e"])
    settings = config_file(
        tmp_path, observations="own", datasets={"own": {"indices": index}}, pdf_figures=False
    )
    call = snakemake_line("--configfile", settings, root=checkout)
    output_of(call, checkout, tmp_path)
    assert (tmp_path / "results/own/figures/annual_spread.png").stat().st_size
    page = (tmp_path / "results/own/report.html").read_text()
    further = page.partition('<h2 id="further">')[2]
    assert re.findall(r'<figure id="figure-(\w+)"', further) == ["annual_spread"]
    assert "<i>T</i><sub>E</sub> varies most" in further
