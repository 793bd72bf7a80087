from enso_recon.pipeline.jobs import step
from enso_recon.report.metrics import metrics
from enso_recon.report.page import render
from enso_recon.storage import load, read_json, write_json, write_text

with step(snakemake):
    inputs = dict(snakemake.input.items())
    figures = [path for path in inputs.pop("figures") if path.endswith(".png")]
    manifests = [read_json(path) for path in inputs.pop("manifests")]
    numbers = metrics({name: load(path) for name, path in inputs.items()})
    write_json(numbers | {"downloads": manifests}, snakemake.output.metrics)
    page = render(snakemake.params.name, numbers, figures, manifests)
    write_text(page, snakemake.output.page)
