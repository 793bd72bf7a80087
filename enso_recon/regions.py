"""The equatorial Pacific and the index boxes, shared by the model and the observations."""

from typing import NamedTuple

import numpy as np

WEST, MIDDLE, EAST = 120.0, 200.0, 280.0
EQUATORIAL_BAND = (-5.0, 5.0)


class Region(NamedTuple):
    """A box over which one field is averaged. Longitudes are in degrees east, 0-360."""

    field: str
    west: float
    east: float
    label: str
    band: tuple[float, float] = EQUATORIAL_BAND


REGIONS = {
    "nino12": Region("sst", 270, 280, "Niño 1+2", band=(-10.0, 0.0)),
    "nino3": Region("sst", 210, 270, "Niño 3"),
    "nino34": Region("sst", 190, 240, "Niño 3.4"),
    "nino4": Region("sst", 160, 210, "Niño 4"),
    "t_e": Region("sst", MIDDLE, EAST, "eastern Pacific SST"),
    "t_w": Region("sst", WEST, MIDDLE, "western Pacific SST"),
    "h_w": Region("thermocline", WEST, MIDDLE, "western Pacific thermocline depth"),
    "h_e": Region("thermocline", MIDDLE, EAST, "eastern Pacific thermocline depth"),
    "u_w": Region("wind", WEST, MIDDLE, "western Pacific zonal wind"),
}

WARM_WATER = Region("thermocline", WEST, EAST, "mean thermocline depth")
"""The index `wwv`. It is not among REGIONS, since tables give a volume under that name."""


class Box(NamedTuple):
    """Degrees east, from `west` eastward to `east`, and degrees north."""

    west: float
    east: float
    south: float
    north: float


class BoxIndex(NamedTuple):
    """The mean SST of the first box, less that of the second if there is one."""

    label: str
    boxes: tuple[Box, ...]


BELT = Box(0, 360, -50, 50)
"""Where any box must lie."""
RONI_BASE = (1991, 2020)
TROPICS = BoxIndex("tropical mean SST", (Box(0, 360, -20, 20),))
# As in Zhao et al. (2024, Nature 630).
BASINS = {
    "npmm": BoxIndex("North Pacific meridional mode", (Box(200, 240, 10, 25),)),
    "spmm": BoxIndex("South Pacific meridional mode", (Box(250, 270, -25, -15),)),
    "iob": BoxIndex("Indian Ocean basin mode", (Box(40, 100, -20, 20),)),
    "iod": BoxIndex("Indian Ocean dipole", (Box(50, 70, -10, 10), Box(90, 110, -10, 0))),
    "siod": BoxIndex("South Indian Ocean dipole", (Box(65, 85, -25, -10), Box(90, 120, -30, -10))),
    "tna": BoxIndex("tropical North Atlantic SST", (Box(305, 345, 5, 25),)),
    "atl3": BoxIndex("Atlantic Niño", (Box(340, 360, -3, 3),)),
    "sasd": BoxIndex("South Atlantic dipole", (Box(300, 360, -45, -35), Box(320, 20, -30, -20))),
}
BASIN_LATITUDES = (-45, 25)
"""From the southern end of those boxes to the northern."""

# CPC's classes: a phase starts this many degC from normal, and each strength as far again.
THRESHOLD = 0.5
STRENGTHS = ("weak", "moderate", "strong", "very strong")

_LABELS = {"oni": "ONI", "rnino34": "relative Niño 3.4", "roni": "RONI"}
UNITS = {"sst": "degC", "thermocline": "m", "wind": "m/s"}
LONGITUDE_ATTRS = {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}

# A step this many times wider than both of its neighbours is a hole in the grid, not a cell.
_HOLE = 2.5
# No cell speaks for longitudes more degrees than this from its centre.
_FARTHEST = 20.0


def cell_edges(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper edges of cells with rising `centres`, halfway to each neighbour.

    >>> [edges.tolist() for edges in cell_edges(np.array([0.0, 2.0, 4.0]))]
    [[-1.0, 1.0, 3.0], [1.0, 3.0, 5.0]]
    """
    if centres.size < 2:
        return centres, centres
    steps = np.diff(centres)
    if steps.size > 1:
        beside = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
        steps = np.where(steps > _HOLE * beside, beside, steps)
    return centres - np.r_[steps[0], steps] / 2, centres + np.r_[steps, steps[-1]] / 2


def overlap(centres: np.ndarray, low: float, high: float) -> np.ndarray:
    """How much of each cell lies between `low` and `high`, in degrees."""
    lower, upper = cell_edges(centres)
    lower, upper = np.maximum(lower, centres - _FARTHEST), np.minimum(upper, centres + _FARTHEST)
    return np.clip(upper, low, high) - np.clip(lower, low, high)


def box_weights(
    centres: np.ndarray, west: float, east: float, has_value: np.ndarray | bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Each longitude's weight in the mean over a box, and the share of the box that they cover.

    This is the one definition of a box mean. A cell on the box's edge counts in part, and a cell
    with no value not at all. Along the last axis, the weights add up to 1 or are all NaN.

    >>> box_weights(np.array([0.0, 2.0, 4.0]), 0, 3)[0].round(2).tolist()
    [0.33, 0.67, 0.0]
    """
    widths = overlap(centres, west, east) * has_value
    covered = widths.sum(axis=-1)
    return widths / np.where(covered > 0, covered, np.nan)[..., None], covered / (east - west)


def longitude_label(degrees_east: float) -> str:
    """A longitude as on a map.

    >>> [longitude_label(lon) for lon in (120, 180, 210)]
    ['120°E', '180°', '150°W']
    """
    lon = round(degrees_east % 360, 2)
    if lon in (0, 180):
        return f"{lon:g}°"
    return f"{lon:g}°E" if lon < 180 else f"{360 - lon:g}°W"


def index_label(name: str) -> str:
    """An index's name in words, where it has one."""
    return REGIONS[name].label if name in REGIONS else _LABELS.get(name, name)


def target_label(target: str) -> str:
    """A forecast's target in words. The seasons of the relative Niño 3.4 are RONI."""
    return index_label(target.replace("rnino34", "roni"))


def index_attrs(name: str) -> dict[str, str]:
    """An index's CF attributes, as far as its name tells them."""
    units = {"units": UNITS[REGIONS[name].field]} if name in REGIONS else {}
    return {"long_name": index_label(name), **units}
