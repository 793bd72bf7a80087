from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.publishing import Build, publish
from enso_recon.pipeline.snapshots import record_run, record_sweep

with step(snakemake) as work:
    build, params = Build(snakemake.params.name), snakemake.params
    published = publish(build, params.steps, snakemake.input, params.unwanted)
    work.also_wrote += [*published, *params.unwanted]
    if params.run:
        record_run(build, params.run, snakemake.input, published)
        work.also_wrote.append(build.run_record)
    if params.sweep:
        record_sweep(build, params.sweep)
        work.also_wrote.append(build.sweep_record)
