from enso_recon.pipeline.jobs import step
from enso_recon.pipeline.steps.observations import anomaly_record
from enso_recon.reading.tables.indices import index_series
from enso_recon.report.tables import indices_csv
from enso_recon.storage import load, save, write_text

with step(snakemake) as outputs:
    params, sections = snakemake.params, {k: load(path) for k, path in snakemake.input.items()}
    series = index_series(params.tables, params.series)
    results = anomaly_record(sections, series, params.period, params.base, params.detrend)
    for name, result in results.items():
        save(result, outputs[name])
    write_text(indices_csv(results["indices"]), outputs["table"])
