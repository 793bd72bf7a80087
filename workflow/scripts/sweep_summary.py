from enso_recon.comparison.sweep import join_points
from enso_recon.figures.style import save_figure
from enso_recon.figures.sweeps import sweep
from enso_recon.pipeline.jobs import log, step
from enso_recon.report.tables import sweep_csv
from enso_recon.storage import load, save, write_text

with step(snakemake):
    points = join_points([load(path) for path in snakemake.input.batches])
    if failed := int((points.status != "ok").sum()):
        log.warning("%d points give no damped oscillator; sweep.csv says why", failed)
    save(points, snakemake.output.points)
    write_text(sweep_csv(points), snakemake.output.table)
    save_figure(sweep(points, load(snakemake.input.indices)), snakemake.output.figure)
