"""A field as multiples of its own leading patterns (EOFs), and what those leave out."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reconstruction.projection import LEAST_BASIN_SHARE
from enso_recon.regions import cell_edges

MOST_PATTERNS = 40
OBSERVED_REACH = 2.6
"""Degrees. Further from any observation, a longitude counts as unobserved."""
_UNPATTERNED, _MONTHS_OF_ERROR = 0.002, 6
_NEGLIGIBLE_VARIANCE = 1e-7
_LEAST_SHARE_TO_LEARN_FROM = 0.8


def widths_of(lon: np.ndarray) -> np.ndarray:
    """Each longitude's share of the section."""
    lower, upper = cell_edges(lon)
    return (upper - lower) / (upper - lower).sum() if lon.size > 1 else np.ones(1)


def regridded(
    values: np.ndarray, lon: np.ndarray, wanted: np.ndarray, reach: float = np.inf
) -> np.ndarray:
    """Values along the last axis, linear between longitudes.

    They are NaN beyond the cells, and over `reach` degrees from any longitude.
    """
    if lon.size < 2:
        return np.where(np.isclose(wanted, lon[0]), values[..., :1], np.nan)
    right = np.clip(np.searchsorted(lon, wanted), 1, lon.size - 1)
    share = np.clip((wanted - lon[right - 1]) / (lon[right] - lon[right - 1]), 0, 1)
    near, far = np.where(share < 0.5, [right - 1, right], [right, right - 1])
    lower, upper = cell_edges(lon)
    inside = (wanted >= lower[near] - 1e-6) & (wanted <= upper[near] + 1e-6)
    inside &= abs(wanted - lon[near]) <= reach
    change = np.nan_to_num(values[..., far] - values[..., near])
    return np.where(inside, values[..., near] + np.minimum(share, 1 - share) * change, np.nan)


@dataclass(frozen=True, eq=False)
class Patterns:
    """Orthogonal patterns by (pattern, lon) in the field's units, whose multiples have variance 1.

    The first `kept` are the model's. An index is a field of one pattern, with no longitudes.
    """

    name: str
    rows: np.ndarray
    lon: np.ndarray | None
    kept: int
    attrs: dict[str, str]

    @classmethod
    def of(cls, name: str, record: xr.DataArray) -> "Patterns":
        """All the patterns of monthly anomalies that matter."""
        attrs = {
            k: str(record.attrs[k]) for k in ("long_name", "units", "source") if k in record.attrs
        }
        record = record.dropna("lon", how="all") if "lon" in record.dims else record
        values = record.values.reshape(record.sizes["time"], -1)
        lon = record.lon.values.astype(float) if "lon" in record.dims else None
        held = ~np.isnan(values)
        full = held.mean(axis=1) >= _LEAST_SHARE_TO_LEARN_FROM * held.mean(axis=1).max(initial=0)
        if not np.nan_to_num(values[full]).any():
            raise InputError(f"{attrs.get('source', name)}: {name} has no anomalies. Leave it out.")
        root = np.sqrt(widths_of(lon)) if lon is not None else np.ones(1)
        weighted = np.nan_to_num(values[full]) * root / np.sqrt(held[full].sum(axis=0).clip(1))
        is_wide = weighted.shape[1] > len(weighted)
        variances, vectors = np.linalg.eigh(
            weighted @ weighted.T if is_wide else weighted.T @ weighted
        )
        order = np.flatnonzero(variances > _NEGLIGIBLE_VARIANCE * variances[-1])[::-1][
            :MOST_PATTERNS
        ]
        rows = vectors[:, order].T
        rows = (rows @ weighted if is_wide else rows * np.sqrt(variances[order, None])) / root
        rows *= np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])[:, None]
        return cls(name, rows, lon, len(rows), attrs)

    @property
    def widths(self) -> np.ndarray:
        """Each longitude's weight."""
        return np.ones(1) if self.lon is None else widths_of(self.lon)

    @property
    def shares(self) -> np.ndarray:
        """Each pattern's share of the variance."""
        variances = self.rows**2 @ self.widths
        return variances / variances.sum()

    def multiples(self, record: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the kept patterns by (month, pattern), and the variances of their errors.

        Where longitudes are missing, the other patterns pass for the kept ones, which is the error.
        """
        values = record.values.reshape(record.sizes["time"], -1)
        if self.lon is not None:
            values = regridded(values, record.lon.values, self.lon, OBSERVED_REACH)
        multiples, errors = np.full((2, len(values), self.kept), np.nan)
        held = ~np.isnan(values)
        codes = [row.tobytes() for row in np.packbits(held, axis=1)]
        _, firsts, groups = np.unique(
            np.array(codes, object), return_index=True, return_inverse=True
        )
        for group, mask in enumerate(held[firsts]):
            if mask @ self.widths >= LEAST_BASIN_SHARE:
                fit, errors[groups == group] = self._estimator(mask)
                multiples[groups == group] = np.nan_to_num(values[groups == group]) @ fit.T
        return multiples, errors

    def _estimator(self, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights by (pattern, lon) on the `held` longitudes, and the variances of the errors."""
        weighted = self.rows * held * self.widths
        products = weighted @ self.rows.T
        if held.all():
            return (weighted / np.diag(products)[:, None])[: self.kept], np.zeros(self.kept)
        # The most likely multiples, if a little of the field follows no pattern at all. They lean
        # towards zero, which the filter would add again, so that is undone.
        variance = (self.rows**2).sum(axis=0) @ self.widths
        unpatterned = _UNPATTERNED * variance * (1 - held @ self.widths)
        inverse = np.linalg.inv(products + unpatterned * np.eye(len(products)))[: self.kept]
        unknown = np.minimum(unpatterned * np.diag(inverse), 0.999)
        # The filter takes errors to be new each month, but these last as the patterns do.
        return inverse @ weighted / (1 - unknown[:, None]), _MONTHS_OF_ERROR * unknown / (
            1 - unknown
        )
