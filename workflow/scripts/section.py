from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.steps.observations import field_sections
from enso_recon.storage import save

with step(snakemake) as outputs:
    field, files = snakemake.params.field, snakemake.params.reads
    for name, result in field_sections(Plan(snakemake.config), field["kind"], files).items():
        save(result, outputs[name])
