"""The command line. It imports the science only once a command is chosen, so --help is instant."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from enso_recon.cli.parser import build_parser
from enso_recon.pipeline.messages import reporting


def main(argv: Sequence[str] | None = None) -> None:
    """Run one command."""
    arguments = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A scheduler's locale may be ASCII.
        sys.stdout.reconfigure(errors="backslashreplace")
    module = import_module(f"enso_recon.cli.{arguments.module}")
    try:
        with reporting():
            getattr(module, arguments.command)(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
