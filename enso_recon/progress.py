"""Progress bars with the time left. They show on a terminal only, so that a log has plain lines."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from tqdm import tqdm

_T = TypeVar("_T")
_SECONDS_BEFORE_SHOWING = 1.0
FORMAT = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} {unit}, {remaining} left"
tqdm.monitor_interval = 0  # Its thread would keep readers from forking.


def on_terminal() -> bool:
    """Whether bars are shown."""
    return sys.stderr is not None and sys.stderr.isatty()


def bar(label: str, total: float | None, unit: str, **options: Any) -> tqdm:
    """A bar to `update`, as a context manager. It leaves no trace, and quick work has none."""
    settings: dict[str, Any] = {
        "delay": _SECONDS_BEFORE_SHOWING,
        "bar_format": FORMAT if total else None,
    }
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        leave=False,
        disable=not on_terminal(),
        **settings | options,
    )


def counted(items: Sequence[_T], label: str, unit: str) -> Iterator[_T]:
    """Yield the items, and show a progress bar if there are several."""
    if len(items) < 2:
        yield from items
        return
    with bar(label, len(items), unit) as progress:
        for item in items:
            yield item
            progress.update()


def write(text: str) -> None:
    """Write to standard error, above any bar."""
    if on_terminal():
        tqdm.write(text, sys.stderr, end="")
    else:
        sys.stderr.write(text)
        sys.stderr.flush()
