from enso_recon.machine import import_matplotlib_with_its_defaults
from enso_recon.pipeline.jobs import step

with step(snakemake) as work:
    import_matplotlib_with_its_defaults()
    from enso_recon.pipeline.steps.drawing import sweep_summary

    work.save(sweep_summary(work.inputs["batches"], work.load()["indices"], work.outputs["figure"]))
