from importlib import import_module

from enso_recon.figures.catalogue import FIGURES
from enso_recon.figures.style import save_figure
from enso_recon.pipeline.jobs import job
from enso_recon.storage import load

with job(snakemake):
    results = {name: load(path) for name, path in snakemake.input.items()}
    for name, paths in snakemake.output.items():
        draw = getattr(import_module(f"enso_recon.figures.{FIGURES[name].group}"), name)
        save_figure(draw(*(results[source] for source in FIGURES[name].inputs)), paths)
