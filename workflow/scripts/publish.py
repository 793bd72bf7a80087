from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.publishing import Build, publish
from enso_recon.pipeline.snapshots import write_run_state, write_sweep_state

with step(snakemake) as work:
    build, params = Build(snakemake.params.name), snakemake.params
    published = publish(build, params.steps, snakemake.input, params.unwanted)
    work.also_wrote += [*published, *params.unwanted]
    if params.run:
        write_run_state(build, params.run, snakemake.input, published)
        work.also_wrote.append(build.run_state_file)
    if params.sweep:
        write_sweep_state(build, params.sweep, published)
        work.also_wrote.append(build.sweep_state_file)
