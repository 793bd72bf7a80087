from enso_recon.pipeline.jobs import job
from enso_recon.pipeline.plan import CACHE, Plan
from enso_recon.providers.cache import Cache
from enso_recon.providers.manifest import manifest
from enso_recon.storage import write_json, write_text

with job(snakemake):
    plan, kind = Plan(snakemake.config), snakemake.wildcards.kind
    content = manifest(Cache(CACHE, plan.sources[kind]), plan.years(kind), plan.as_of_year(kind))
    write_json(content, snakemake.output.manifest)
    write_text(f"{content['checksum']}\n", snakemake.output.checksum)
