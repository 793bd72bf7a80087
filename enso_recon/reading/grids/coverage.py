"""How much of the band has values, longitude by longitude and step by step."""

import numpy as np

from enso_recon.regions import REGIONS, overlap
from enso_recon.series.notes import steps_in_words

_OPEN_OCEAN = (165.0, 265.0)
_WHOLE = 0.95


def usual_share(shares: np.ndarray) -> float:
    """The share of the band that has values at a typical longitude, at its best step."""
    best = shares.max(axis=0)
    return float(np.median(best[best > 0])) if best.any() else 0.0


def slivers(shares: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Where the band is mostly masked, by (time, lon). Land is told from a mask by where it is."""
    return (lon >= _OPEN_OCEAN[0]) & (lon <= _OPEN_OCEAN[1]) & (shares < usual_share(shares) / 2)


def coverage_notes(kind: str, times: np.ndarray, shares: np.ndarray, lon: np.ndarray) -> list[str]:
    """A remark if, at some steps, a box lacks cells that it has at others.

    Its mean then jumps for no physical reason. A step with no value at all is a plain gap.
    """
    boxes = {name: region for name, region in REGIONS.items() if region.field == kind}
    widths = np.column_stack([overlap(lon, box.west, box.east) for box in boxes.values()])
    widths = widths.astype(shares.dtype)  # Or the shares would be copied in double precision.
    usual = shares.max(axis=0) @ widths
    kept = np.divide(shares @ widths, usual, out=np.ones((times.size, usual.size)), where=usual > 0)
    kept[~shares.any(axis=1)] = 1
    if (kept >= _WHOLE).all():
        return []
    names = [name for name, least in zip(boxes, kept.min(axis=0), strict=True) if least < _WHOLE]
    return [
        f"{steps_in_words(times[(kept < _WHOLE).any(axis=1)])}, as little as {kept.min():.0%} of "
        f"the usual cells of {', '.join(names)} have values, which may shift the mean."
    ]


def flat_step_notes(times: np.ndarray, section: np.ndarray) -> list[str]:
    """A remark on steps that have one value all along the equator, where most steps do not."""
    spread = np.fmax.reduce(section, axis=1) - np.fmin.reduce(section, axis=1)
    flat = (spread < 1e-9) & ((~np.isnan(section)).sum(axis=1) > 2)
    if not 0 < flat.sum() < (spread >= 1e-9).sum():
        return []
    return [
        f"{steps_in_words(times[flat])}, it is the same everywhere, as a step that was never "
        "written is. If so, cut that out of the file, since it counts as data."
    ]
