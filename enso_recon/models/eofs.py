"""Empirical orthogonal functions (EOFs) of a section, and its principal components (PCs)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.regions import cell_edges
from enso_recon.series.alignment import LEAST_BASIN_SHARE, OBSERVED_REACH, regridded
from enso_recon.series.description import stated_box

MOST_EOFS = 40
_RESIDUAL_VARIANCE_FRACTION = 0.002  # The part of a field that no EOF describes.
_ERROR_PERSISTENCE_MONTHS = 6
_NEGLIGIBLE_VARIANCE = 1e-7
_LEAST_RELATIVE_COVERAGE = 0.8  # Of the best-covered month, for a month to shape the EOFs.


def _area_weights(lon: np.ndarray | None) -> np.ndarray:
    """Each longitude's share of the section's width. An index has one weight of 1."""
    if lon is None or lon.size < 2:
        return np.ones(1)
    lower, upper = cell_edges(lon)
    return (upper - lower) / (upper - lower).sum()


@dataclass(frozen=True, eq=False)
class EOFs:
    """The EOFs of one field: field(t, lon) = sum over k of PC_k(t) EOF_k(lon).

    They are the eigenvectors of the area-weighted covariance matrix (Lorenz 1956). An index is
    treated as a field with one EOF and no longitudes.

    Attributes:
        rows: The EOFs by (EOF, lon) in the field's units, scaled so that each PC has variance 1.
        lon: The longitudes in degrees east, or None for an index.
        kept: How many leading EOFs the model's state holds.
    """

    name: str
    rows: np.ndarray
    lon: np.ndarray | None
    kept: int
    attrs: dict[str, Any]

    @classmethod
    def fit(cls, name: str, record: xr.DataArray) -> "EOFs":
        """Compute the leading EOFs of monthly anomalies. A missing value counts as zero."""
        attrs: dict[str, Any] = {
            k: str(record.attrs[k])
            for k in ("long_name", "units", "source", "proxy")
            if k in record.attrs
        }
        if "lon" in record.dims:
            record = record.dropna("lon", how="all")
        else:
            attrs |= stated_box(record.attrs)
        values = record.values.reshape(record.sizes["time"], -1)
        lon = record.lon.values.astype(float) if "lon" in record.dims else None
        has_value = ~np.isnan(values)
        coverage = has_value.mean(axis=1)
        used = coverage >= _LEAST_RELATIVE_COVERAGE * coverage.max(initial=0)
        if not np.nan_to_num(values[used]).any():
            raise InputError(f"{attrs.get('source', name)}: {name} has no anomalies. Leave it out.")
        root_weights = np.sqrt(_area_weights(lon))
        counts = has_value[used].sum(axis=0).clip(1)
        weighted = np.nan_to_num(values[used]) * root_weights / np.sqrt(counts)
        # With fewer months than longitudes, the covariance between months is the smaller matrix.
        is_wide = weighted.shape[1] > len(weighted)
        variances, vectors = np.linalg.eigh(
            weighted @ weighted.T if is_wide else weighted.T @ weighted
        )
        order = np.flatnonzero(variances > _NEGLIGIBLE_VARIANCE * variances[-1])[::-1][:MOST_EOFS]
        rows = vectors[:, order].T
        rows = rows @ weighted if is_wide else rows * np.sqrt(variances[order, None])
        rows = rows / root_weights
        # The sign is arbitrary, so make each EOF's largest value positive.
        rows *= np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])[:, None]
        return cls(name, rows, lon, len(rows), attrs)

    @property
    def area_weights(self) -> np.ndarray:
        """Each longitude's weight. The weights add up to 1."""
        return _area_weights(self.lon)

    @property
    def total_variance(self) -> float:
        """The field's variance, averaged over its longitudes, in its units squared."""
        return (self.rows**2).sum(axis=0) @ self.area_weights

    @property
    def variance_fractions(self) -> np.ndarray:
        """The fraction of the field's variance that each EOF explains."""
        variances = self.rows**2 @ self.area_weights
        return variances / variances.sum()

    def principal_components(self, record: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
        """Project a record on the kept EOFs.

        Returns:
            The PCs by (month, EOF), and the variances of their errors. An error arises where
            longitudes are missing, since the EOFs are not orthogonal over the rest. Both are NaN in
            a month that covers too little of the section.
        """
        values = record.values.reshape(record.sizes["time"], -1)
        if self.lon is not None:
            values = regridded(values, record.lon.values, self.lon, OBSERVED_REACH)
        pcs, error_variances = np.full((2, len(values), self.kept), np.nan)
        has_value = ~np.isnan(values)
        # Months with the same gaps share one projection.
        gap_codes = [row.tobytes() for row in np.packbits(has_value, axis=1)]
        _, firsts, groups = np.unique(
            np.array(gap_codes, object), return_index=True, return_inverse=True
        )
        for group, mask in enumerate(has_value[firsts]):
            if mask @ self.area_weights >= LEAST_BASIN_SHARE:
                months = groups == group
                projection, error_variances[months] = self._projection(mask)
                pcs[months] = np.nan_to_num(values[months]) @ projection.T
        return pcs, error_variances

    def _projection(self, has_value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (EOF, lon) matrix from the values that exist to PCs, and the PCs' error variances."""
        weighted = self.rows * has_value * self.area_weights
        gram = weighted @ self.rows.T
        if has_value.all():
            return (weighted / np.diag(gram)[:, None])[: self.kept], np.zeros(self.kept)
        # Ridge regression gives the most likely PCs, if a little of the field follows no EOF.
        missing_share = 1 - has_value @ self.area_weights
        ridge_weight = _RESIDUAL_VARIANCE_FRACTION * self.total_variance * missing_share
        inverse = np.linalg.inv(gram + ridge_weight * np.eye(len(gram)))[: self.kept]
        shrinkage = np.minimum(ridge_weight * np.diag(inverse), 0.999)
        # The Kalman filter shrinks the PCs towards zero itself, so the ridge's shrinkage is undone.
        projection = inverse @ weighted / (1 - shrinkage[:, None])
        # The filter takes errors to be new each month, but these last as long as the PCs do.
        return projection, _ERROR_PERSISTENCE_MONTHS * shrinkage / (1 - shrinkage)
