"""The command line. It imports the science only once a command is chosen, so --help is instant."""

import io
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from enso_recon.cli.parser import build_parser, with_names_joined
from enso_recon.machine import collect_garbage_sparingly
from enso_recon.pipeline.messages import reporting
from enso_recon.storage import require_replaceable


def main(argv: Sequence[str] | None = None) -> None:
    """Run one command."""
    arguments = build_parser().parse_args(with_names_joined(sys.argv[1:] if argv is None else argv))
    if isinstance(sys.stdout, io.TextIOWrapper):  # A scheduler's locale may be ASCII.
        sys.stdout.reconfigure(errors="backslashreplace")
    collect_garbage_sparingly()
    try:
        with reporting(), _ending_on_signals():
            if getattr(arguments, "output", None) and arguments.command != "freeze":
                require_replaceable(arguments.output)
            module = import_module(f"enso_recon.cli.{arguments.module}")
            getattr(module, arguments.command)(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _ending_on_signals() -> Iterator[None]:
    """Let a scheduler's signal end the command as Ctrl-C does, so that it cleans up as it goes."""

    def leave(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    # One that is ignored, as under nohup, stays so.
    numbers = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
