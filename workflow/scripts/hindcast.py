from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.forecasting import forecasts

with step(snakemake) as work:
    work.save(forecasts(**work.load(), watch=work.watch, **work.settings))
