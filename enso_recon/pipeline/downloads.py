"""The step that brings every downloaded field and table up to date, as far as providers allow."""

import datetime
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from enso_recon.errors import DamagedFileError, EnsoReconError
from enso_recon.pipeline.plan import CACHE, Plan
from enso_recon.pipeline.publishing import write_state_file
from enso_recon.pipeline.receipts import Fingerprints, Receipt, holds
from enso_recon.providers.sources import Source
from enso_recon.storage import read_json, write_json

if TYPE_CHECKING:
    import xarray as xr

    from enso_recon.providers.cache import Cache
    from enso_recon.providers.client import Client

log = logging.getLogger("enso_recon")

Manifest = dict[str, Any]
_LONG_UNASKED = datetime.timedelta(days=45)
_CHANGES_WITH_EVERY_CHECK = ("checked", "source_reached")


@dataclass
class Downloads:
    """How the downloads went.

    Attributes:
        manifests: By each field's kind, and then by each table's key.
        changes: A line for each source.
        failure: What to tell the user at the end, if a source that is not optional failed.
        may_build: False without SST or a table of the observations, or if the published results
            have years that are now lost.
    """

    manifests: dict[str, Manifest] = field(default_factory=dict)
    changes: list[str] = field(default_factory=list)
    failure: str = ""
    may_build: bool = True

    @property
    def absent(self) -> set[str]:
        """The kinds of field, and the tables, of which there is no dated value."""
        return {kind for kind, content in self.manifests.items() if not _last_piece(content)}


def download(plan: Plan, refresh: bool = False, all_history: bool = False) -> Downloads:
    """Fetch what the cache lacks, and with `refresh` what can have changed, from every source."""
    # Imported here, since a run that has all its downloads does without xarray.
    from enso_recon.providers.cache import Cache, manifest
    from enso_recon.providers.client import Client
    from enso_recon.providers.fetch import describe_change, update

    caches = {kind: Cache(CACHE, source) for kind, source in plan.sources.items()}
    tables = plan.web_tables.values()
    has_worked = any(c.years() for c in caches.values()) or any(t.file.exists() for t in tables)
    client = Client.from_config(plan.config, has_worked=has_worked)
    done, failed, watched = Downloads(), [], list[Path | str]()
    for kind, cache in caches.items():
        this_year = _as_of_year(plan.manifest(kind), cache, client.clock.now().year, refresh)
        years = plan.years(kind, this_year)
        optional = cache.source.is_optional
        # With no network, a source that was never had is not worth minutes of waiting.
        asking = replace(client, has_worked=False) if optional and not cache.years() else client
        outcome = update(cache, asking, years, refresh, all_history)
        content = done.manifests[kind] = manifest(cache, years, this_year)
        done.changes.append(describe_change(cache.source, outcome, cache.entries(years)))
        if not optional and (outcome.failures or kind in done.absent):
            failed.append(content["failure"])
        watched += [*map(cache.file, [*years, years[-1] + 1]), cache.failures_file]
        values = {
            "years": [years.start, years.stop],
            "checksum": content["checksum"],
            "partial": bool(content["failure"]),
        }
        watched += _tell_the_steps(plan, kind, values, content)
    if tables:
        failed += _download_tables(plan, client, refresh or all_history, done)
    for table in tables:
        content = done.manifests[table.key]
        watched += [table.file, table.provenance_file()]
        watched += _tell_the_steps(plan, table.key, {"checksum": content["checksum"]}, content)
    if failed:
        obstacle = _obstacle(plan, done, caches)
        others = [f"{failure.partition(':')[0]}." for failure in failed[1:]]
        done.failure = " ".join([failed[0], *others, obstacle or "The report says so."])
        done.may_build = not obstacle
    receipt = Receipt({}, Fingerprints().of(watched), plan.fetch_digest, done.failure)
    receipt.write(plan.build.receipt("fetch"))
    return done


def is_complete(plan: Plan) -> bool:
    """Whether the last downloads were for these settings, succeeded, and are still as they were."""
    return holds(plan.build.receipt("fetch"), plan.fetch_digest, Fingerprints())


def complete_downloads(plan: Plan) -> Downloads:
    """Fetch what is lacking, or describe the earlier downloads if nothing is."""
    if not plan.downloads or is_complete(plan):
        earlier = earlier_downloads(plan)
        optional = (kind for kind, source in plan.sources.items() if source.is_optional)
        if not any(earlier.manifests[kind]["failure"] for kind in optional):
            return earlier
    return download(plan)


def earlier_downloads(plan: Plan) -> Downloads:
    """Read the manifests of downloads whose receipt holds."""
    return Downloads({kind: read_json(plan.manifest(kind)) for kind in plan.downloads})


def stalled(plan: Plan, downloads: Downloads) -> dict[str, str]:
    """The warning of each field and table that has stopped advancing, by its label.

    Local tables are set against the published indices, so this is called after the build.
    """
    manifests = downloads.manifests
    found = [(each["label"], each["warning"]) for each in manifests.values() if each["warning"]]
    if plan.dataset.keys() & {"tables", "indices"}:
        from enso_recon.pipeline.stalls import Stalls

        stalls = Stalls(plan, datetime.datetime.now(datetime.UTC).date())
        found += stalls.of_local_files(_last_piece(manifests[kind]) for kind in plan.sources)
    # Two tables may have one name.
    return {label: " ".join(w for other, w in found if other == label) for label, _ in found}


def warn_of(downloads: Downloads) -> None:
    """Warn of each field or table that is absent, old, or not what it seems."""
    now = datetime.datetime.now(datetime.UTC)
    for content in downloads.manifests.values():
        for warning in filter(None, (content["failure"], content["warning"], *content["notes"])):
            log.warning("%s", warning)
        checked = max((piece["checked"] for piece in content["pieces"]), default="")
        if content["open"] and not content["failure"] and checked < str(now - _LONG_UNASKED):
            log.warning(
                "%s was last asked on %s. `enso-recon refresh` fetches what is new.",
                content["label"],
                checked[:10],
            )


def cached_section(source: Source, values: Mapping[str, Any]) -> "xr.DataArray | None":
    """The section of a downloaded field, if it has any data, given its "values" file."""
    from enso_recon.providers.cache import Cache, values_checksum

    cache, years = Cache(CACHE, source), range(*values["years"])
    if values_checksum(cache.entries(years)) != values["checksum"]:
        raise EnsoReconError(
            f"{cache.folder}: changed while the workflow was running. Run the command again."
        )
    section = cache.section(years)
    if section is not None and values["partial"]:
        section.attrs["partial"] = 1
    return section


def _download_tables(plan: Plan, client: "Client", refresh: bool, done: Downloads) -> list[str]:
    """Add the tables that are given by URL to `done`, and give the failures among them."""
    from enso_recon.pipeline.stalls import Stalls
    from enso_recon.providers.table_fetch import table_manifest, update_table

    tables = plan.web_tables
    updates = {key: update_table(table, client, refresh) for key, table in tables.items()}
    stalls = Stalls(plan, client.clock.now().date())
    for key, update in updates.items():
        table = tables[key]
        warning = stalls.of_download(table.file, update.entry.checked) if update.entry else None
        done.manifests[key] = table_manifest(table, update, stalls.is_open(table.file), warning)
        done.changes.append(update.describe(table))
    return [done.manifests[key]["failure"] for key, update in updates.items() if update.failure]


def _as_of_year(path: str, cache: "Cache", this_year: int, refresh: bool) -> int:
    """The last year to ask for. Only a refresh moves it, so a full cache needs no network."""
    if not Path(path).exists():
        return this_year
    newest = max(cache.years(), default=this_year)
    try:
        recorded = read_json(path).get("as_of_year")
    except DamagedFileError:
        recorded = None
    if not isinstance(recorded, int):
        log.warning("%s: is damaged, and is made again from the cache.", path)
        recorded = this_year if newest < this_year - 1 else newest
    return this_year if refresh else min(this_year, max(recorded, newest))


def _tell_the_steps(plan: Plan, kind: str, values: dict[str, Any], content: Manifest) -> list[str]:
    """Write the manifest, and the steps' inputs if they differ, so that nothing else reruns."""
    write_state_file(plan.build, content, plan.manifest(kind))
    paths = [plan.build.downloaded(kind, part) for part in ("values", "manifest")]
    for path, new in zip(paths, (values, content), strict=True):
        try:
            same = _lasting(read_json(path)) == _lasting(new)
        except (OSError, DamagedFileError):
            same = False
        if not same:
            write_json(new, path)
    return [plan.manifest(kind), *paths]


def _lasting(content: Any) -> Any:
    if isinstance(content, dict):
        return {k: _lasting(v) for k, v in content.items() if k not in _CHANGES_WITH_EVERY_CHECK}
    return list(map(_lasting, content)) if isinstance(content, list) else content


def _last_piece(content: Manifest) -> str:
    return max((piece["last_date"] for piece in content["pieces"]), default="")


def _obstacle(plan: Plan, done: Downloads, caches: Mapping[str, "Cache"]) -> str:
    """The reason not to build results from what a failed download has left, or else nothing."""
    if "sst" in done.absent:
        return "No report can be made without SST."
    if any(table.is_observed and key in done.absent for key, table in plan.web_tables.items()):
        return "No report is made without every table of the observations."
    folder = f"results/{plan.name}"
    try:
        published = {
            m["source"]: m["pieces"] for m in read_json(f"{folder}/metrics.json")["downloads"]
        }
        lost = any(
            piece["steps"] and not cache.last_date(piece["year"])
            for cache in caches.values()
            for piece in published.get(cache.source.name, [])
            if piece["year"] in cache.source.years(plan.config["period"], piece["year"])
        )
    except (OSError, DamagedFileError, LookupError, TypeError):
        return ""
    kept = f"{folder} has years that the cache has lost, so it is left as it was."
    return f"{kept} To build without them, move it away." if lost else ""
