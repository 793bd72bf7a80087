"""The scorecard out of sample: fitted to one half of a record, and scored on the other."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

import enso_recon as er
from benchmarks.measure import table
from benchmarks.peers import ORAS5
from enso_recon.forecast.halves import halves, held_out_card, matched_oscillator
from enso_recon.model.parameters import PAPER
from enso_recon.series.notes import quietly

YEARS = 8000


def shares_inside(indices: xr.Dataset, recharge: xr.Dataset) -> list[float]:
    """In-sample, then held out and for the paper's oscillator, over both halves."""
    with quietly():
        earlier, later = halves(indices.map(er.anomalies, detrend=True, keep_attrs=True))
    shares = []
    for fitted, scored in ((earlier, later), (later, earlier)):
        own = matched_oscillator(scored, PAPER, 0).simulate(YEARS)
        card = held_out_card(fitted, scored, {"in-sample": own, "recharge": recharge}, YEARS)
        shares.append(
            card.inside.mean("statistic").sel(model=["in-sample", "calibrated", "recharge"])
        )
    return np.mean(shares, axis=0).tolist()


def as_indices(series: xr.Dataset) -> xr.Dataset:
    """pythonCRO has no T_E, so Niño 3 stands for it."""
    return xr.Dataset({"t_e": series.Nino3, "h_w": series.Hw}).drop_vars("model", errors="ignore")


def rows() -> Iterator[Sequence[str]]:
    recharge = er.simulate("recharge", YEARS)
    oras5, cmip6 = (
        xr.load_dataset(ORAS5.with_name(f"CROdata_timeseries_{name}.nc"))
        for name in ("oras5", "CMIP6")
    )
    yield "ORAS5, 1958–2020", *(f"{s:.0%}" for s in shares_inside(as_indices(oras5), recharge))
    runs = [as_indices(cmip6.sel(model=name)) for name in cmip6.model.values]
    by_run = np.array([shares_inside(run, recharge) for run in runs])
    cells = (f"{np.mean(s):.0%} ({np.min(s):.0%} to {np.max(s):.0%})" for s in by_run.T)
    yield f"{len(runs)} CMIP6 runs, 1900–2010: mean (range)", *cells

    truth = matched_oscillator(as_indices(oras5).map(er.anomalies), PAPER, 0).simulate(
        63, members=20
    )
    truth = truth.assign_coords(time=oras5.time.values)
    ideal = [shares_inside(truth.isel(member=n, drop=True), recharge)[:2] for n in range(20)]
    yield (
        "20 runs of the oscillator itself, as long as ORAS5",
        *(f"{s:.0%}" for s in np.mean(ideal, 0)),
        "",
    )


def main() -> None:
    header = ("Statistics inside the range", "Calibrated on the same half", "On the other half")
    table((*header, "The paper's recharge oscillator"), rows())
