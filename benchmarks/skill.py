"""Hindcasts of ORAS5's Niño 3.4 beside XRO's, from the same starts to the same months."""

from collections.abc import Iterator

import xarray as xr
from XRO import XRO

import enso_recon
from benchmarks.measure import table, verdict
from benchmarks.peers import ORAS5, oras5

TRAIN, TEST, LEADS = (1979, 2000), (2001, 2022), [3, 6, 9, 12]
TARGETS = {"Two variables": [0.86, 0.63, 0.36, 0.22], "All ten": [0.87, 0.74, 0.59, 0.46]}


def xro_correlations(indices: xr.Dataset) -> list[float]:
    """XRO's lead n, the mean over its nth month of integration, against the nth month ahead."""
    train, test = (indices.sel(time=slice(*map(str, years))) for years in (TRAIN, TEST))
    model = XRO(ncycle=12, ac_order=2)
    forecast = model.reforecast(model.fit_matrix(train), test, n_month=12, noise_type="zero")
    forecast = forecast.Nino34.rename(init="time")
    return [float(xr.corr(forecast.isel(lead=n), test.Nino34.shift(time=-n))) for n in LEADS]


def rows() -> Iterator[tuple[str, ...]]:
    others = [str(name) for name in oras5() if name != "Nino34"]
    for (label, targets), predictors in zip(TARGETS.items(), (["WWV"], others), strict=True):
        skill = enso_recon.hindcast(
            enso_recon.read_indices(ORAS5), "Nino34", predictors, train=TRAIN, test=TEST
        )
        ours = skill.correlation.sel(model="calibrated", lead=LEADS).values
        given = ["Nino34", *predictors]
        rebased = oras5()[given].map(enso_recon.anomalies, base=TRAIN)
        yield label, "target", *(f"{r:.2f}" for r in targets)
        yield "", "XRO, indices as shipped", *(f"{r:.3f}" for r in xro_correlations(oras5()[given]))
        yield "", "XRO, training climatology", *(f"{r:.3f}" for r in xro_correlations(rebased))
        yield (
            "",
            "ours",
            *(f"{r:.3f} {verdict(r >= t)}" for r, t in zip(ours, targets, strict=True)),
        )


def main() -> None:
    table(("Predictors", "Correlation", *(f"{n} months" for n in LEADS)), rows())
