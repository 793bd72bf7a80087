from importlib import import_module

from enso_recon.figures.catalogue import FIGURES
from enso_recon.figures.style import save_figure
from enso_recon.pipeline.jobs import step
from enso_recon.storage import load

with step(snakemake) as outputs:
    results = {name: load(path) for name, path in snakemake.input.items()}
    for name, paths in outputs.items():
        draw = getattr(import_module(f"enso_recon.figures.{FIGURES[name].group}"), name)
        save_figure(draw(*(results[source] for source in FIGURES[name].inputs)), paths)
