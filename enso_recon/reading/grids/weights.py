"""Area weights that average a grid's cells over a band of latitude, longitude by longitude."""

from dataclasses import dataclass

import numpy as np

from enso_recon.errors import InputError
from enso_recon.regions import EAST, WEST, cell_edges

Band = tuple[float, float]
_SAME_DEGREES = 1e-3


@dataclass(frozen=True)
class BandWeights:
    """Cell (rows[k], columns[k]) adds to longitude lon[targets[k]] with weight areas[k].

    Attributes:
        coverage: The share of the band's height that the grid spans.
    """

    lon: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    targets: np.ndarray
    areas: np.ndarray
    coverage: float

    def average(self, block: np.ndarray, first_row: int, first_column: int) -> np.ndarray:
        """Means over the cells with data, and those cells' share of the area.

        `block` is a (time, row, column) window of the grid.
        """
        cells = block[:, self.rows - first_row, self.columns - first_column]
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
    rows = np.argsort(lat)[: np.isfinite(lat).sum()]
    if (np.diff(lat[rows]) == 0).any():
        raise InputError("its latitudes repeat. Regrid it, for example with `cdo remapbil`.")
    if rows.size == 1:
        areas, coverage = np.array([float(band[0] <= lat[rows[0]] <= band[1])]), 0.0
    else:
        areas = _area_between(*cell_edges(lat[rows]), band)
        coverage = areas.sum() / _area_between(np.array(-90), np.array(90), band)
    rows, areas = rows[areas > 1e-7], areas[areas > 1e-7]
    columns = np.flatnonzero(_in_pacific(lon))
    centres, first = np.unique(lon[columns].round(4), return_index=True)
    if not (rows.size and centres.size):
        return None
    targets, row = np.divmod(np.arange(centres.size * rows.size), rows.size)
    return BandWeights(centres, rows[row], columns[first][targets], targets, areas[row], coverage)


def _step(coordinate: np.ndarray, axis: int) -> np.ndarray:
    """The change of a coordinate across each cell, from whichever neighbours it has."""
    ahead = (np.diff(coordinate, axis=axis, append=np.nan) + 180) % 360 - 180
    behind = np.roll(ahead, 1, axis=axis)
    return (
        np.where(np.isnan(ahead), behind, ahead) + np.where(np.isnan(behind), ahead, behind)
    ) / 2


def _curvilinear(lat: np.ndarray, lon: np.ndarray, band: Band) -> BandWeights | None:
    """Share each cell's area between the two regular longitude bins that it can touch."""
    near = _in_pacific(lon) & (np.abs(lat) < 25)
    north_by_row, north_by_column = (_step(lat, axis)[near] for axis in (0, 1))
    east_by_row, east_by_column = (_step(lon, axis)[near] for axis in (0, 1))
    height = np.hypot(north_by_row, north_by_column)
    size = np.abs(north_by_row * east_by_column - north_by_column * east_by_row)
    with np.errstate(invalid="ignore", divide="ignore"):
        areas = size / height * _area_between(lat[near] - height / 2, lat[near] + height / 2, band)
    used = areas > 0
    if not used.any():
        return None
    rows, columns = (index[used] for index in np.nonzero(near))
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
    )
