"""What the workflow's scripts share: their files and settings, and the receipt."""

import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from enso_recon.errors import EnsoReconError
from enso_recon.pipeline.messages import reporting
from enso_recon.pipeline.receipts import Fingerprints, Receipt
from enso_recon.storage import load, save, write_json, write_text

if TYPE_CHECKING:
    import xarray as xr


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
        read: The fingerprints of what its results depend on.
        expires: The day on which they become untrue, if one will come.
    """

    inputs: dict[str, Any]
    outputs: dict[str, Any]
    settings: dict[str, Any]
    read: dict[str, str]
    expires: str = ""

    def watch(self, paths: Iterable[Path]) -> None:
        """Let the results depend on further files, or on their absence. Read them only after."""
        self.read |= Fingerprints().of(paths)

    def load(self) -> dict[str, "xr.Dataset"]:
        """The inputs that are one netCDF file each."""
        return {name: load(path) for name, path in self.inputs.items() if isinstance(path, str)}

    def save(self, results: Mapping[str, "xr.Dataset | dict[str, Any] | str"]) -> None:
        """Write each result as netCDF, JSON or text."""
        for name, result in results.items():
            if isinstance(result, str):
                write_text(result, self.outputs[name])
            elif isinstance(result, dict):
                write_json(result, self.outputs[name])
            else:
                save(result, self.outputs[name])


@contextmanager
def step(snakemake: Any) -> Iterator[Work]:
    """As `job`, and then write the rule's receipt."""
    with job(snakemake):
        named = (snakemake.input, snakemake.output, snakemake.params)
        (inputs, outputs, settings), before = (dict(each.items()) for each in named), Fingerprints()
        receipt = outputs.pop("receipt")
        read = before.of(snakemake.input) | before.of_users_files(settings.pop("reads", ()))
        work = Work(inputs, outputs, settings, read)
        yield work
        written = Fingerprints().of(set(snakemake.output) - {receipt})
        Receipt(work.read, written, expires=work.expires).write(receipt)
