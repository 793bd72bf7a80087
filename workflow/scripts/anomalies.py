from enso_recon.observations.indices import unpack_sections
from enso_recon.observations.record import assemble, index_series
from enso_recon.pipeline.jobs import job
from enso_recon.regions import UNITS
from enso_recon.report.tables import indices_csv
from enso_recon.storage import load, save, write_text

with job(snakemake):
    inputs, params = snakemake.input, snakemake.params
    sections = {k: unpack_sections(load(path), k) for k, path in inputs.items() if k in UNITS}
    series = index_series(params.tables, params.series)
    fields, indices = assemble(sections, series, params.period, params.base, params.detrend)
    for kind, field in fields.items():
        save(field, snakemake.output[kind])
    save(indices, snakemake.output.indices)
    write_text(indices_csv(indices), snakemake.output.table)
