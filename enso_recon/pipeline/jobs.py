"""What the workflow's scripts share: their files and settings, and the receipt."""

import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from enso_recon.errors import EnsoReconError
from enso_recon.machine import collect_garbage_sparingly
from enso_recon.pipeline.messages import reporting
from enso_recon.pipeline.receipts import Fingerprints, Receipt, Step, source_digests
from enso_recon.storage import PathLike, copy_file, load, save, write_json, write_text

if TYPE_CHECKING:
    import xarray as xr

collect_garbage_sparingly()
source_digests()  # Taken now, so that code edited during a job is not credited with its results.


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Wrap the body of a rule's script. A fault of ours leaves its traceback in the rule's log."""
    with reporting(snakemake.log[0]):
        try:
            yield
        except Exception as error:
            if not isinstance(error, EnsoReconError):
                with suppress(OSError), Path(snakemake.log[0]).open("a", encoding="utf-8") as file:
                    traceback.print_exc(file=file)
            raise


@dataclass
class Work:
    """A step's files and settings, by the names that its rule gives them.

    Attributes:
        reads: The user's files, which the rule's parameter of that name lists.
        fingerprints: The digests of the files on which the step's results depend.
        also_wrote: Files that it wrote, or removed, beside its rule's outputs.
        expires: The day on which its results become untrue, if one will come.
        not_made: The messages of the saved results that stand for a failed analysis.
    """

    inputs: dict[str, Any]
    outputs: dict[str, Any]
    settings: dict[str, Any]
    reads: list[str]
    fingerprints: dict[str, str]
    also_wrote: list[str] = field(default_factory=list)
    expires: str = ""
    not_made: list[str] = field(default_factory=list)

    def watch(self, paths: Iterable[PathLike]) -> None:
        """Let the results depend on further files, or on their absence. Read them only after."""
        self.fingerprints |= Fingerprints().of(paths)

    def load(self) -> dict[str, "xr.Dataset"]:
        """Load the inputs that are one netCDF file each."""
        return {name: load(path) for name, path in self.inputs.items() if isinstance(path, str)}

    def save(self, results: Mapping[str, "xr.Dataset | dict[str, Any] | str | Path"]) -> None:
        """Write each result as netCDF, JSON or text, or as the copy of a file."""
        for name, result in results.items():
            if isinstance(result, str):
                write_text(result, self.outputs[name])
            elif isinstance(result, Path):
                copy_file(result, self.outputs[name])
            elif isinstance(result, dict):
                write_json(result, self.outputs[name])
            else:
                save(result, self.outputs[name])
                self.not_made += result.attrs.get("failed", "").splitlines()


@contextmanager
def step(snakemake: Any) -> Iterator[Work]:
    """Wrap the body of a step's script, as `job` does, and then write the step's receipt."""
    with job(snakemake):
        outputs = dict(snakemake.output.items())
        settings = dict(snakemake.params.items())
        receipt = outputs.pop("receipt")
        declared = Step.declared(snakemake.input, set(snakemake.output) - {receipt}, settings)
        settings.pop("reads", None)
        before = Fingerprints()
        read = before.of(declared.inputs) | before.of_users_files(declared.reads)
        work = Work(dict(snakemake.input.items()), outputs, settings, declared.reads, read)
        yield work
        written = Fingerprints().of([*declared.outputs, *work.also_wrote])
        done = Receipt(work.fingerprints, written, declared.settings_digest)
        replace(done, expires=work.expires, not_made=work.not_made).write(receipt)
