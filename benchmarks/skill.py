"""Hindcasts of ORAS5's Niño 3.4 beside XRO's, from the same starts to the same months."""

from collections.abc import Iterator, Sequence

import xarray as xr
from XRO import XRO

import enso_recon as er
from benchmarks.measure import table, verdict, with_range
from benchmarks.peers import ORAS5, oras5
from enso_recon.series.monthly import within
from enso_recon.series.notation import Period

LEADS = [3, 6, 9, 12]
TRIALS = [
    ((1982, 2011), (2012, 2024), False),
    ((1979, 2000), (2001, 2022), False),
    ((1979, 2000), (2001, 2022), True),
]


def xro_hindcast(indices: xr.Dataset, train: Period, test: Period) -> xr.Dataset:
    """XRO's lead n, the mean over its nth month of integration, and the nth month ahead."""
    fitted, tested = (within(indices, years) for years in (train, test))
    model = XRO(ncycle=12, ac_order=2)
    # The nonlinear terms are those of XRO's cookbook.
    fit = model.fit_matrix(fitted, maskb=["IOD"] if "IOD" in indices else None, maskNT=["T2", "TH"])
    forecast = model.reforecast(fit, tested, n_month=12, noise_type="zero")
    pairs = {
        "forecast": [forecast.Nino34.isel(lead=n).values for n in LEADS],
        "observed": [tested.Nino34.shift(time=-n).values for n in LEADS],
    }
    return xr.Dataset(
        {name: (("lead", "start"), values) for name, values in pairs.items()},
        coords={"lead": LEADS, "start": tested.time.values.astype("datetime64[M]")},
        attrs={"step": "month"},
    )


def rows(train: Period, test: Period, only_two: bool) -> Iterator[Sequence[str]]:
    names = [str(name) for name in oras5()][: 2 if only_two else None]
    skill = er.hindcast(er.read_indices(ORAS5), names[0], names[1:], train=train, test=test)
    skill = skill.sel(lead=LEADS)
    ours = skill.sel(model="calibrated")
    label = f"{len(names)} indices, {train[0]}–{train[1]}, then {test[0]}–{test[1]}"
    yield label, "Ours", *(f"{r:.2f}" for r in ours.correlation.values)
    yield (
        "",
        "Persistence",
        *(f"{r:.2f}" for r in skill.correlation.sel(model="persistence").values),
    )
    shipped = oras5()[names]
    rebased = shipped.map(er.anomalies, base=train)
    for how, indices in (("training climatology", rebased), ("indices as shipped", shipped)):
        theirs = xro_hindcast(indices, train, test)
        correlations = xr.corr(theirs.forecast, theirs.observed, "start").values
        yield "", f"XRO, {how}", *(f"{r:.2f}" for r in correlations)
        yield "", "Ours less that", *with_range(er.skill_difference(ours, theirs), "correlation")
    if (train, test, only_two) == TRIALS[0]:
        yield "", "Target: at least XRO", *map(verdict, ours.correlation.values >= correlations)


def main() -> None:
    header = ("Fitted, then scored", "Correlation", *(f"{n} months" for n in LEADS))
    table(header, (row for trial in TRIALS for row in rows(*trial)))
