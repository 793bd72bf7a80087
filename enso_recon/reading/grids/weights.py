"""Area weights that average a grid's cells over a band of latitude, longitude by longitude."""

from dataclasses import dataclass

import numpy as np

from enso_recon.regions import EAST, WEST, cell_edges

Band = tuple[float, float]
_SAME_DEGREES = 1e-3
_MOST_BEND = 1.0
_LEAP = 2.5  # A step this many times the one before it crosses a hole or a fold.


@dataclass(frozen=True)
class BandWeights:
    """Cell (rows[k], columns[k]) adds to longitude lon[targets[k]] with weight areas[k].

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
    lat = np.where(np.abs(lat) <= 90.001, lat, np.nan)
    lon = np.where(np.abs(lon) <= 1080, lon, np.nan) % 360
    if lat.ndim == 1:
        return _rectilinear(lat, lon, band)
    # NEMO writes 0 or -1 as both coordinates over land that it does not compute.
    unset = ((lat == 0) & (lon == 0)) | ((lat == -1) & (lon == 359))
    lat, lon = np.where(unset, np.nan, lat), np.where(unset, np.nan, lon)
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


def _in_pacific(lon: np.ndarray) -> np.ndarray:
    return (lon >= WEST - _SAME_DEGREES) & (lon <= EAST + _SAME_DEGREES)


def _area_between(south: np.ndarray, north: np.ndarray, band: Band) -> np.ndarray:
    return np.sin(np.radians(np.clip(north, *band))) - np.sin(np.radians(np.clip(south, *band)))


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


def _each_once(keys: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the positions `among`, the first and the last with each key, in the keys' order."""
    first, last = (
        each[np.unique(keys[each], return_index=True)[1]] for each in (among, among[::-1])
    )
    return first, last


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


def _curvilinear(lat: np.ndarray, lon: np.ndarray, band: Band) -> BandWeights | None:
    """Share each cell's area between the two regular longitude bins that it can touch."""
    near = _in_pacific(lon) & (np.abs(lat) < 25)
    place = lon + 1j * lat
    first, last = _each_once(place.round(3).ravel(), np.flatnonzero(near))
    by_row, by_column = (_step(place, axis).ravel() for axis in (0, 1))
    by_row, by_column = (
        np.where(np.isnan(s[first]), s[last], s[first]) for s in (by_row, by_column)
    )
    (north_by_row, east_by_row), centre = (by_row.imag, by_row.real), lat.ravel()[first]
    north_by_column, east_by_column = by_column.imag, by_column.real
    height = np.hypot(north_by_row, north_by_column)
    size = np.abs(north_by_row * east_by_column - north_by_column * east_by_row)
    with np.errstate(invalid="ignore", divide="ignore"):
        areas = size / height * _area_between(centre - height / 2, centre + height / 2, band)
    used = areas > 0
    if not used.any():
        return None
    (rows, columns), twins = (np.unravel_index(each[used], lat.shape) for each in (first, last))
    areas, width = areas[used], (size[used] / height[used])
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
