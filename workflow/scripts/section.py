from enso_recon.observations.indices import index_sections, pack_sections
from enso_recon.observations.maps import sst_map
from enso_recon.pipeline.jobs import job
from enso_recon.pipeline.plan import CACHE, Plan
from enso_recon.providers.cache import Cache
from enso_recon.storage import save

with job(snakemake):
    plan, kind = Plan(snakemake.config), snakemake.params.field["kind"]
    files, reading = plan.files(kind), plan.reading(kind)
    if files:
        bands = index_sections(files, kind, **reading)
    else:
        bands = [Cache(CACHE, plan.sources[kind]).section(plan.years(kind))]
    for band in filter(lambda band: band is not None, bands):
        band.attrs["source"] = snakemake.params.field.get("label", band.source)
    save(pack_sections(bands), snakemake.output.section)
    if kind == "sst":
        save(sst_map(bands[0], files or None, **reading), snakemake.output.sst_map)
