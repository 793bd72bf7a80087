from enso_recon.pipeline.jobs import job, log
from enso_recon.pipeline.plan import CACHE
from enso_recon.providers.cache import Cache
from enso_recon.providers.fetch import Fetcher
from enso_recon.providers.sources import Source
from enso_recon.providers.transfer import Client
from enso_recon.storage import write_text

with job(snakemake):
    # How data is asked for is no part of the result, so these settings are not `params`.
    config, year = snakemake.config, int(snakemake.wildcards.year)
    source, refresh = Source.from_config(config, snakemake.wildcards.source), config.get("refresh")
    recheck = (refresh["started"], refresh["all_history"]) if refresh else ()
    entry = Fetcher(Cache(CACHE, source), Client.from_config(config), *recheck).ensure(year)
    log.info(
        "%s, %d: %s", source.label, year, f"to {entry.last_date}" if entry.steps else "none yet"
    )
    write_text(f"{entry.checksum}\n", snakemake.output.receipt)
