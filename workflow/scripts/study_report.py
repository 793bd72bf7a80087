from enso_recon.machine import import_matplotlib_with_its_defaults
from enso_recon.pipeline.jobs import step
from enso_recon.plot.catalogue import study_figures

with step(snakemake) as work:
    import_matplotlib_with_its_defaults()
    from enso_recon.pipeline.steps.summing_up import study_summary

    names = study_figures(has_reference=work.settings["reference"] is not None)
    drawn = {name: work.outputs[name] for name in names}
    work.save(study_summary(**work.inputs, drawn=drawn, **work.settings))
