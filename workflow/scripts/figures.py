from enso_recon.machine import import_matplotlib_with_its_defaults
from enso_recon.pipeline.jobs import step

with step(snakemake) as work:
    import_matplotlib_with_its_defaults()
    from enso_recon.pipeline.steps.drawing import figures

    figures(work.load(), work.outputs)
