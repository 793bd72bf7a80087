"""The build folder, in which every step works, so that a failure never touches the results."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from enso_recon.pipeline.receipts import Fingerprints, is_done, recipe
from enso_recon.storage import remove_scratch


class Step(NamedTuple):
    """A rule's receipt, and the settings that its name stands for, as Snakemake's `params`."""

    receipt: str
    params: dict[str, Callable[[Any], Any]]


class Files(NamedTuple):
    """What a rule declares, less its receipt."""

    inputs: list[str]
    outputs: list[str]


Graph = Mapping[str, Files]
"""The steps of the present settings, by receipt."""


@dataclass(frozen=True)
class Build:
    """`data/build/<name>/`, for the observations of that name."""

    name: str

    @property
    def folder(self) -> str:
        """Its path."""
        return f"data/build/{self.name}"

    @property
    def places(self) -> dict[str, str]:
        """Its folders that are published, and where."""
        return {
            f"{self.folder}/results": f"results/{self.name}",
            f"{self.folder}/sections": f"data/sections/{self.name}",
        }

    def published(self, built: str) -> str | None:
        """Where a built file is published, if it is."""
        inside = (folder for folder in self.places if built.startswith(f"{folder}/"))
        return next((self.places[folder] + built.removeprefix(folder) for folder in inside), None)

    def downloaded(self, kind: str, part: str) -> str:
        """What the steps know of a downloaded field: its "values", or its "manifest"."""
        return f"{self.folder}/downloads/{kind}.{part}.json"

    def is_made_by_a_step(self, path: str) -> bool:
        """Whether the file is neither a user's nor a download."""
        return path.startswith(f"{self.folder}/") and not path.startswith(
            f"{self.folder}/downloads/"
        )

    def step(self, name: str, inputs: Iterable[str] = (), /, **settings: Any) -> Step:
        """The step with these settings, which must be all that it uses beside its input files.

        `inputs` names those files, where the configuration decides which there are. The setting
        `reads` names the user's files. They are not among Snakemake's inputs, since it would go by
        their dates, and take their braces for wildcards.
        """
        params = {key: _verbatim(value) for key, value in settings.items()}
        return Step(
            f"{self.folder}/receipts/{name}.{recipe([list(inputs), settings])}.json", params
        )

    def audit(self) -> None:
        """Remove each receipt that no longer holds, which makes Snakemake run its step again."""
        for folder in (*self.places.values(), self.folder):
            remove_scratch(Path(folder))
        files = Fingerprints()
        for receipt in Path(self.folder, "receipts").glob("*"):
            if not is_done(receipt, files):
                receipt.unlink()

    def is_published(self, built: str) -> bool:
        """Whether the file's public copy is the same as the file."""
        return len(set(Fingerprints().of([built, self.published(built) or built]).values())) == 1


def receipts_behind(built: Collection[str], graph: Graph) -> list[str]:
    """The receipts of the steps that make these files, and of all steps before those."""
    makers = {path: receipt for receipt, files in graph.items() for path in files.outputs}
    found, waiting = set[str](), list(built)
    while waiting:
        if (receipt := makers.get(waiting.pop())) and receipt not in found:
            found.add(receipt)
            waiting += graph[receipt].inputs
    return sorted(found)


def _verbatim(value: Any) -> Callable[[Any], Any]:
    """Users' text, which Snakemake must not search for {wildcards}."""
    return lambda wildcards: value
