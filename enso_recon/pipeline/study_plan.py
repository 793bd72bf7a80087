"""Which datasets and periods a study has, and which files each of them reads."""

import datetime
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from enso_recon.errors import InputError, naming, unknown_name
from enso_recon.models.registry import MODELS, model_names
from enso_recon.pipeline.configuration import (
    FIELD_KINDS,
    Config,
    built_in_models,
    check_dataset,
    model_variants,
    without_folders,
)
from enso_recon.pipeline.plan import Plan, dataset_file, frozen_settings
from enso_recon.pipeline.publishing import Build

STUDY = "study"
_HALVES = ("first-half", "second-half")


@dataclass(frozen=True)
class StudyPlan:
    """The study of a plan's configuration, or that of its snapshot."""

    plan: Plan

    @classmethod
    def of(cls, plan: Plan) -> "StudyPlan | None":
        """The study, or None if an ordinary run has its folder or is what the snapshot holds."""
        is_possible = plan.snapshot.is_study if plan.snapshot else plan.name != STUDY
        return cls(plan) if is_possible else None

    @property
    def config(self) -> Config:
        """The settings."""
        return self.plan.config

    @property
    def name(self) -> str:
        """The name of its folder of results."""
        return self.plan.name if self.plan.snapshot else STUDY

    @property
    def build(self) -> Build:
        """Where the steps work."""
        return Build(self.name)

    @cached_property
    def own_periods(self) -> dict[str, list[int] | None]:
        """Each dataset's own years, if it has any. The reference is among the datasets."""
        settings = self.config["study"]
        if self.plan.snapshot:
            known = self.plan.snapshot.description["datasets"]
        else:
            known = {name: entry.get("period") for name, entry in self.config["datasets"].items()}
        names = [*(settings["observations"] or [self.plan.name]), settings["reference"]]
        for name in (name for name in names if name is not None and name not in known):
            raise unknown_name("dataset under `study`:", name, known)
        return {name: known[name] for name in names if name is not None}

    def periods(self, dataset: str) -> dict[str, dict[str, Any]]:
        """By a name for files, the years of each of a dataset's pairs, and which `half` of them.

        A dataset whose own years hold none of the study's periods is studied in its own.
        """
        own, periods = self.own_periods[dataset], self.config["study"]["periods"]
        if periods is None:
            years = own or self.config["period"]
            return {name: {"period": years, "half": half} for half, name in enumerate(_HALVES)}
        if own and not any(own[0] <= first and last <= own[1] for first, last in periods):
            periods = [own]
        return {f"{years[0]}-{years[1]}": {"period": years, "half": None} for years in periods}

    @property
    def pairs(self) -> list[dict[str, str]]:
        """The wildcards `dataset` and `period` of each pair."""
        return [
            {"dataset": dataset, "period": period}
            for dataset in self.own_periods
            for period in self.periods(dataset)
        ]

    @cached_property
    def dataset_plans(self) -> dict[str, Plan]:
        """The plan that reads each dataset, and downloads the years that the study needs of it."""
        if self.plan.snapshot:
            return {}
        this_year = datetime.datetime.now(datetime.UTC).year
        plans = {}
        for name in self.own_periods:
            entry = {k: v for k, v in self.config["datasets"][name].items() if v and k != "tropics"}
            check_dataset(f"datasets.{name}", entry, self.config["sources"])
            spans = [pair["period"] for pair in self.periods(name).values() if pair["period"]]
            period = (min(spans)[0], max(last for _, last in spans)) if spans else None
            place = f"{STUDY}/datasets/{name}"
            changes: Config = {"observations": place, "datasets": {place: entry}, "period": period}
            changes["models"] = {}  # `runs_plan` has them.
            plans[name] = replace(self.plan, config=self.config | changes)
            for kind, source in plans[name].sources.items():
                if not source.years(period, this_year):
                    del entry[kind]
        return plans

    @property
    def runs_plan(self) -> Plan:
        """The plan that downloads the tables of the further runs, which all datasets share."""
        place = f"{STUDY}/runs"
        return Plan(self.config | {"observations": place, "datasets": {place: {}}})

    def check(self) -> None:
        """Refuse a dataset that is unknown or ill defined. One that cannot be read is left out."""
        with naming("configuration"):
            _ = self.own_periods, self.dataset_plans

    @property
    def downloads(self) -> list[Plan]:
        """The plans of the datasets, and of the further runs, that have something to download."""
        return [plan for plan in (*self.dataset_plans.values(), self.runs_plan) if plan.downloads]

    def downloaded(self, dataset: str, part: str) -> list[str]:
        """The "values" or "manifest" files of a dataset's downloads."""
        plan = self.dataset_plans.get(dataset)
        return plan.downloaded(part) if plan else []

    def reading(self, dataset: str) -> dict[str, Any]:
        """The files that a dataset `reads`, with the arguments of the step that reads them."""
        if frozen := self.plan.frozen(dataset_file(dataset)):
            return {"reads": frozen, "frozen": frozen[0]}
        plan = self.dataset_plans[dataset]
        try:
            fields = {
                kind: plan.field(kind) | {"files": plan.files(kind), "boxes": {}}
                for kind in plan.kinds
            }
            reads = [file for field in fields.values() for file in field["files"]]
            reads += plan.series_files
        except InputError as error:
            return {"reads": [], "failure": without_folders(error)}
        for kind in plan.sources:
            fields[kind]["values"] = plan.build.downloaded(kind, "values")
        return {
            "reads": reads,
            "fields": {kind: fields[kind] for kind in FIELD_KINDS if kind in fields},
            "tables": plan.tables,
            "named": plan.series,
            "has_clivar": self.config["study"]["reference"] is not None,
            "period": self.own_periods[dataset],
        }

    @property
    def analysis(self) -> dict[str, Any]:
        """The settings with which every pair is analysed.

        A fitted model's verdict on its own years is no test, so it is scored only if it is named.
        """
        named = [name for name in MODELS if self.config["models"].get(name) is True]
        unfitted = [n for n in built_in_models(self.config) if n in model_names(is_fitted=False)]
        return {
            "built_in": named or unfitted,
            "variants": model_variants(self.config),
            "model": self.config["model"],
            "choice": self.config["comparison"],
            "detrend": self.config["detrend"],
            "seed": self.config["simulation"]["seed"],
        }

    @cached_property
    def credits(self) -> list[str]:
        """The credit lines of every dataset whose files are there."""
        credits = self.plan.credits if self.plan.snapshot else []
        for plan in () if self.plan.snapshot else (*self.dataset_plans.values(), self.runs_plan):
            with suppress(InputError):
                credits += plan.credits
        return list(dict.fromkeys(credits))

    @property
    def summary(self) -> dict[str, Any]:
        """What a snapshot of this study would record, beside its files."""
        study = self.config["study"] | {"observations": list(self.own_periods)}
        snapshot = self.plan.snapshot
        return {
            "settings": frozen_settings(self.config) | {"study": study},
            "credits": self.credits,
            "as_of": snapshot.description["as_of"] if snapshot else None,
            "outlook_folder": f"{self.build.folder}/outlooks",  # A study issues none.
            "datasets": self.own_periods,
        }
