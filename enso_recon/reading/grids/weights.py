"""Weights that average a grid's cells over a box or a band, or that interpolate between them."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from enso_recon.regions import EAST, WEST, Box, cell_edges

Band = tuple[float, float]
_SAME_DEGREES = 1e-3
_MOST_BEND = 1.0
_LEAP = 2.5  # A step this many times the one before it crosses a hole or a fold.
_FARTHEST_NEIGHBOUR = 8.0  # In degrees. Nothing is interpolated across a wider gap.
_ON_THE_EDGE = 1e-4  # Of a cell's size, since coordinates are often in single precision.


@dataclass(frozen=True)
class BandWeights:
    """The weights that average a grid's cells over a band, at each longitude.

    Cell (rows[k], columns[k]) adds to longitude lon[targets[k]] with weight areas[k].

    Attributes:
        coverage: The share of the band's height that the grid spans.
        twins: The rows and columns of the cells' last copies, if a halo repeats any. They count
            only where the first copy has no value.
    """

    lon: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    targets: np.ndarray
    areas: np.ndarray
    coverage: float
    twins: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of all that is read."""
        rows, columns = self.twins or (self.rows, self.columns)
        return np.r_[self.rows, rows], np.r_[self.columns, columns]

    def average(self, block: np.ndarray, first_row: int, first_column: int) -> np.ndarray:
        """Means over the cells with data, and those cells' share of the area.

        `block` is a (time, row, column) window of the grid.
        """
        cells = block[:, self.rows - first_row, self.columns - first_column]
        if self.twins:
            copies = block[:, self.twins[0] - first_row, self.twins[1] - first_column]
            cells = np.where(np.isnan(cells), copies, cells)
        present = ~np.isnan(cells)
        starts = np.searchsorted(self.targets, np.arange(self.lon.size))
        total = np.add.reduceat(np.where(present, cells, 0) * self.areas, starts, axis=1)
        area = np.add.reduceat(present * self.areas, starts, axis=1)
        return np.stack(
            [total / np.where(area > 0, area, np.nan), area / np.add.reduceat(self.areas, starts)]
        )


def band_weights(lat: np.ndarray, lon: np.ndarray, band: Band) -> BandWeights | None:
    """Weights for 1-D axes or 2-D (row, column) coordinates; None if no cell is in the band."""
    lat, lon = _cleaned(lat, lon)
    if lat.ndim == 1:
        return _rectilinear(lat, lon, band)
    inside = (lat >= band[0] - 1) & (lat <= band[1] + 1) & _in_pacific(lon)
    if not inside.any():
        return None
    rows, columns = inside.any(axis=1), inside.any(axis=0)
    row_lat = np.fmax.reduce(lat[:, columns], axis=1)
    # A fold or a displaced pole bends rows far away, which must not pass for neighbours of these.
    row_lat[row_lat - np.fmin.reduce(lat[:, columns], axis=1) > _MOST_BEND] = np.nan
    column_lon = np.fmax.reduce(lon[rows], axis=0)
    bent = np.maximum(np.abs(lat - row_lat[:, None]), np.abs(lon - column_lon))[inside].max()
    if bent < _SAME_DEGREES:
        return _rectilinear(row_lat, column_lon, band)
    return _curvilinear(lat, lon, band)


def cells_in_box(
    lat: np.ndarray, lon: np.ndarray, box: Box
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of the cells that reach into a box, and their shares of its area."""
    (lat, lon), band = _cleaned(lat, lon), (box.south, box.north)
    width = (box.east - box.west) % 360 or 360.0
    eastward = (lon - box.west - width / 2 + 180) % 360 - 180  # From the box's middle.
    if lat.ndim == 1:
        rows = _each_once(lat.round(4), np.flatnonzero(np.isfinite(lat)))[0]
        columns = _each_once(eastward.round(4), np.flatnonzero(np.isfinite(lon)))[0]
        heights = _area_between(*cell_edges(lat[rows]), band)
        areas = np.outer(heights, _width_within(*cell_edges(eastward[columns]), width)).ravel()
        rows, columns = (each.ravel() for each in np.meshgrid(rows, columns, indexing="ij"))
    else:
        near = (lat > box.south - 10) & (lat < box.north + 10) & np.isfinite(lon)
        first, _, height, across = _cell_sizes(lat, lon, near)
        rows, columns = np.unravel_index(first, lat.shape)
        north, east = lat[rows, columns], eastward[rows, columns]
        areas = _area_between(north - height / 2, north + height / 2, band)
        areas *= _width_within(east - across / 2, east + across / 2, width)
    used = areas > 1e-9
    whole = width * _area_between(np.array(-90), np.array(90), band)
    return rows[used], columns[used], areas[used] / whole


def centres_in_box(lat: np.ndarray, lon: np.ndarray, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The cells whose centres are inside a box or on its edge, by (row, column).

    Returns:
        Each cell's position in the flat grid, and its lon + i lat, which is NaN outside the box.
        Neighbours stay beside each other, though the last column may be the first's neighbour.
    """
    lat, lon = _cleaned(lat, lon)
    in_band = (lat > box.south - _SAME_DEGREES) & (lat < box.north + _SAME_DEGREES)
    in_span = (lon > box.west - _SAME_DEGREES) & (lon < box.east + _SAME_DEGREES)
    if lat.ndim == 1:
        rows = _each_once(lat.round(4), np.flatnonzero(in_band))[0][:, None]
        columns = _each_once(lon.round(4), np.flatnonzero(in_span))[0]
        return rows * lon.size + columns, lon[columns] + 1j * lat[rows]
    rows = np.flatnonzero((in_band & in_span).any(axis=1))
    places = np.where((in_band & in_span)[rows], lon[rows] + 1j * lat[rows], np.nan)
    return rows[:, None] * lon.shape[1] + np.arange(lon.shape[1]), places


def bilinear_weights(
    places: np.ndarray, lat: np.ndarray, lon: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The four cells around each point of a regular grid, and their weights in its value.

    Args:
        places: The cells' lon + i lat by (row, column), as `centres_in_box` gives them.
        lat, lon: The regular grid's rising axes.

    Returns:
        Positions in the flat `places`, and weights, both by (lat, lon, corner). The weights of a
        point that no four cells surround are NaN.
    """
    cells = np.arange(places.size).reshape(places.shape)
    beside = np.roll(cells, -1, axis=1)
    quads = np.stack([cells[:-1], beside[:-1], cells[1:], beside[1:]], axis=-1).reshape(-1, 4)
    ends = places.ravel()[quads]
    is_whole = np.maximum(np.ptp(ends.real, 1), np.ptp(ends.imag, 1)) <= _FARTHEST_NEIGHBOUR
    quads, ends = quads[is_whole], ends[is_whole]
    first, last = (
        np.array(
            [
                np.searchsorted(lat, end(ends.imag, 1) + reach),
                np.searchsorted(lon, end(ends.real, 1) + reach),
            ]
        )
        for end, reach in ((np.min, -_SAME_DEGREES), (np.max, _SAME_DEGREES))
    )
    corners, weights = (
        np.zeros((lat.size, lon.size, 4), int),
        np.full((lat.size, lon.size, 4), np.nan),
    )
    for offset in product(*map(range, (last - first).max(axis=1, initial=0))):
        points = first + np.array(offset)[:, None]
        near = np.flatnonzero((points < last).all(axis=0))
        rows, columns = points[:, near]
        shares = _corner_shares(ends[near], lon[columns] + 1j * lat[rows])
        inside = (shares >= 0).all(axis=1)
        corners[rows[inside], columns[inside]] = quads[near[inside]]
        weights[rows[inside], columns[inside]] = shares[inside]
    return corners, weights


def _corner_shares(ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Invert each quadrilateral's bilinear map by Newton's method. Outside, a share is negative.

    As in ESMF's regridding, the cell lies in space, and the point is seen from the Earth's centre.
    """
    east, lat = np.radians(ends.real - points.real[:, None]), np.radians(ends.imag)
    own = np.radians(points.imag)[:, None]
    north = np.sin(lat) * np.cos(own) - np.cos(lat) * np.sin(own) * np.cos(east)
    ends = np.cos(lat) * np.sin(east) + 1j * north
    origin, along, across = ends[:, 0], ends[:, 1] - ends[:, 0], ends[:, 2] - ends[:, 0]
    twist = ends[:, 3] - origin - along - across
    u, v = np.full((2, points.size), 0.5)
    with np.errstate(all="ignore"):  # A halo's repeated column gives a quadrilateral with no area.
        for _ in range(6):
            miss = -origin - u * along - v * across - u * v * twist
            by_u, by_v = along + v * twist, across + u * twist
            area = (by_u.conj() * by_v).imag
            u, v = u + (miss.conj() * by_v).imag / area, v + (by_u.conj() * miss).imag / area
        u, v = (np.where(abs(abs(w - 0.5) - 0.5) < _ON_THE_EDGE, w.round(), w) for w in (u, v))
        return np.column_stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])


def _rectilinear(lat: np.ndarray, lon: np.ndarray, band: Band) -> BandWeights | None:
    rows, last_rows = _each_once(lat.round(4), np.flatnonzero(np.isfinite(lat)))
    if rows.size == 0:
        return None
    if rows.size == 1:
        areas, coverage = np.array([float(band[0] <= lat[rows[0]] <= band[1])]), 0.0
    else:
        areas = _area_between(*cell_edges(lat[rows]), band)
        coverage = areas.sum() / _area_between(np.array(-90), np.array(90), band)
    rows, last_rows, areas = (each[areas > 1e-7] for each in (rows, last_rows, areas))
    columns, last_columns = _each_once(lon.round(4), np.flatnonzero(_in_pacific(lon)))
    if not (rows.size and columns.size):
        return None
    targets, row = np.divmod(np.arange(columns.size * rows.size), rows.size)
    repeats = (rows != last_rows).any() or (columns != last_columns).any()
    twins = (last_rows[row], last_columns[targets]) if repeats else None
    centres = lon[columns].round(4)
    return BandWeights(centres, rows[row], columns[targets], targets, areas[row], coverage, twins)


def _curvilinear(lat: np.ndarray, lon: np.ndarray, band: Band) -> BandWeights | None:
    """Band weights for a curvilinear grid, on regular bins of longitude.

    Each cell's area is shared between the two bins that it can touch.
    """
    first, last, height, width = _cell_sizes(lat, lon, _in_pacific(lon) & (np.abs(lat) < 25))
    centre = lat.ravel()[first]
    areas = width * _area_between(centre - height / 2, centre + height / 2, band)
    used = areas > 0
    if not used.any():
        return None
    (rows, columns), twins = (np.unravel_index(each[used], lat.shape) for each in (first, last))
    areas, width = areas[used], width[used]
    bins = max(1, int((EAST - WEST) / max(1.0, np.percentile(width, 90))))
    spacing = (EAST - WEST) / bins
    width = np.minimum(width, spacing)
    western_edge = (lon[rows, columns] - width / 2 - WEST) / spacing
    western_bin = np.floor(western_edge).astype(int)
    share = np.minimum(1, (western_bin + 1 - western_edge) * spacing / width)

    target, weight = np.r_[western_bin, western_bin + 1], np.r_[share * areas, (1 - share) * areas]
    kept = np.flatnonzero((target >= 0) & (target < bins) & (weight > 0))
    kept = kept[np.argsort(target[kept], kind="stable")]
    filled, targets = np.unique(target[kept], return_inverse=True)
    whole_bin = spacing * _area_between(np.array(-90), np.array(90), band)
    return BandWeights(
        WEST + (filled + 0.5) * spacing,
        np.tile(rows, 2)[kept],
        np.tile(columns, 2)[kept],
        targets,
        weight[kept],
        min(1.0, np.median(np.bincount(targets, weight[kept])) / whole_bin),
        None if (first == last).all() else (np.tile(twins[0], 2)[kept], np.tile(twins[1], 2)[kept]),
    )


def _cell_sizes(lat: np.ndarray, lon: np.ndarray, near: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each `near` cell's first and last copy in the flat grid, its height and its width."""
    place = lon + 1j * lat
    first, last = _each_once(place.round(3).ravel(), np.flatnonzero(near))
    steps = (_step(place, axis).ravel() for axis in (0, 1))
    by_row, by_column = (np.where(np.isnan(s[first]), s[last], s[first]) for s in steps)
    height = np.hypot(by_row.imag, by_column.imag)
    with np.errstate(invalid="ignore", divide="ignore"):
        return first, last, height, np.abs((by_row * by_column.conj()).imag) / height


def _step(place: np.ndarray, axis: int) -> np.ndarray:
    """The change of lon + i lat across each cell, from whichever other cells lie beside it."""
    ahead = np.diff(place, axis=axis, append=np.nan)
    ahead = (ahead.real + 180) % 360 - 180 + 1j * ahead.imag
    ahead[np.abs(ahead) < _SAME_DEGREES] = np.nan
    behind = np.roll(ahead, 1, axis=axis)
    ahead, behind = (
        np.where(np.isnan(one) | (abs(one) > _LEAP * abs(other)), other, one)
        for one, other in ((ahead, behind), (behind, ahead))
    )
    return (ahead + behind) / 2


def _cleaned(lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lat = np.where(np.abs(lat) <= 90.001, lat, np.nan)
    lon = np.where(np.abs(lon) <= 1080, lon, np.nan) % 360
    if lat.ndim == 1:
        return lat, lon
    # NEMO writes 0 or -1 as both coordinates over land that it does not compute.
    unset = ((lat == 0) & (lon == 0)) | ((lat == -1) & (lon == 359))
    return np.where(unset, np.nan, lat), np.where(unset, np.nan, lon)


def _each_once(keys: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last position `among` these with each key, in the keys' order."""
    first, last = (
        each[np.unique(keys[each], return_index=True)[1]] for each in (among, among[::-1])
    )
    return first, last


def _in_pacific(lon: np.ndarray) -> np.ndarray:
    return (lon >= WEST - _SAME_DEGREES) & (lon <= EAST + _SAME_DEGREES)


def _area_between(south: np.ndarray, north: np.ndarray, band: Band) -> np.ndarray:
    return np.sin(np.radians(np.clip(north, *band))) - np.sin(np.radians(np.clip(south, *band)))


def _width_within(west: np.ndarray, east: np.ndarray, width: float) -> np.ndarray:
    """The degrees of each cell that lie in a span of that `width`, which is centred on zero."""
    if width == 360:
        return east - west
    return np.clip(east, -width / 2, width / 2) - np.clip(west, -width / 2, width / 2)
