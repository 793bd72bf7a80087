"""How often the stated 5-95% ranges hold the truth, in simulated records of 20 and 40 years."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import xarray as xr

import enso_recon as er
from benchmarks.measure import table
from enso_recon.models.lim import LAG, is_a_cycle
from enso_recon.models.observed_modes import oscillator_comparison
from enso_recon.reconstruction.skill import skill_ranges
from enso_recon.series.notes import quietly

LENGTHS = (20, 40)
RECORDS = 200
SLOW_RECORDS = 100
LONG_YEARS = 20_000
SEED = 200  # The ranges' settings were chosen on runs from other seeds.


def dated(run: xr.Dataset) -> xr.Dataset:
    """The run as a record: with dates, and less its own mean in each calendar month."""
    first = np.datetime64("1901-01")
    time = np.arange(first, first + run.sizes["time"]).astype("datetime64[s]")
    record = run.assign_coords(time=time).drop_attrs(deep=False).copy(deep=True)
    for series in record.values():
        by_year = series.values.reshape(-1, 12, *series.shape[1:])
        series.values = (by_year - by_year.mean(axis=0)).reshape(series.shape)
    return record


def records(model: er.Model, years: int, count: int) -> Iterator[xr.Dataset]:
    """Independent records of T_E and H_W."""
    run = model.simulate(years, members=count, seed=SEED + years)[["t_e", "h_w"]]
    return (dated(run.isel(member=member, drop=True)) for member in range(count))


def long_run(model: er.Model) -> np.ndarray:
    """Anomalies of T_E and H_W by (month, index), for so long that a fit has its limiting value."""
    run = model.simulate(LONG_YEARS, seed=SEED)
    by_year = np.stack([run.t_e.values[0], run.h_w.values[0]], axis=-1).reshape(-1, 12, 2)
    return (by_year - by_year.mean(axis=0)).reshape(-1, 2)


def times_of(rate: complex) -> list[float]:
    """The period and the decay time in years, of a rate per year."""
    return [2 * np.pi / abs(rate.imag), -1 / rate.real]


def shares(ranges: Sequence[np.ndarray], truth: Sequence[float]) -> list[str]:
    """For each quantity, the share of the records whose (low, high) holds its truth."""
    low, high = np.moveaxis(np.array(ranges), -1, 0)
    return [f"{share:.0%}" for share in ((low <= truth) & (truth <= high)).mean(axis=0)]


def textbook_rows(name: str, model: er.Model, long: np.ndarray) -> Iterator[list[object]]:
    (growth, discharge), (warming, recovery) = np.linalg.lstsq(long[:-1], np.diff(long, axis=0))[0]
    limit = er.TextbookOscillator(growth, warming, -discharge, -recovery, np.eye(2))
    for years in LENGTHS:
        fits = [er.fit_recharge(record).ranges for record in records(model, years, 2 * RECORDS)]
        truth = [getattr(limit, parameter) for parameter in fits[0]]
        yield [name, years, *shares([np.array(list(fit.values())) for fit in fits], truth)]


def time_ranges(modes: er.ObservedModes) -> np.ndarray:
    leading = modes.summary().isel(mode=0)
    return np.array([leading.period_years_range, leading.decay_years_range])


def mode_rows(name: str, model: er.Model, long: np.ndarray) -> Iterator[list[object]]:
    propagator = np.linalg.lstsq(long[:-LAG], long[LAG:])[0].T
    multipliers, vectors = np.linalg.eig(propagator)
    leading = multipliers.imag.argmax()
    limit = times_of(12 / LAG * np.log(multipliers[leading]))
    lead = np.degrees(np.angle(vectors[1, leading] / vectors[0, leading]))
    for years in LENGTHS:
        fits = (er.observed_modes(indices=record) for record in records(model, years, RECORDS))
        beside = [oscillator_comparison(fit) for fit in fits]
        ranges = np.array([each.observed_range[:3] for each in beside])
        own = ["", ""]
        if isinstance(model, er.PaperModel):
            own = shares(list(ranges[:, :2]), beside[0].paper.values[:2].tolist())
        yield [name, years, *shares(list(ranges), [*limit, lead]), *own]


def section_rows() -> Iterator[list[object]]:
    paper = er.eigenmodes()
    for years in LENGTHS:
        ranges = []
        for seed in range(SLOW_RECORDS):
            run = er.simulate_fields(years, seed=1000 * years + seed).sel(
                solution="full", drop=True
            )
            record = dated(run[["sst", "thermocline", "wind"]].isel(lon=slice(None, None, 2)))
            ranges.append(time_ranges(er.observed_modes(*record.values())))
        truth = [paper.period_years, paper.decay_years]
        yield ["full, three sections", years, "", "", "", *shares(ranges, truth)]


def many_mode_rows() -> Iterator[list[object]]:
    """The truth is the sample's own inverse model, many of whose modes decay at a like rate."""
    sample = er.sample()
    model = er.observed_modes(sample.sst, wind=sample.wind, indices=sample.indices.h_w)
    long = model.propagator.run(12 * LONG_YEARS, np.random.default_rng(SEED))
    rates = 12 / LAG * np.log(np.linalg.eigvals(np.linalg.lstsq(long[:-LAG], long[LAG:])[0]))
    truth = times_of(max(rates[is_a_cycle(rates)], key=np.real))
    for years in LENGTHS:
        run = model.simulate(years, members=SLOW_RECORDS, seed=SEED + years, fields=True)
        ranges = []
        for member in range(SLOW_RECORDS):
            record = dated(run[["sst", "wind", "h_w"]].isel(member=member, drop=True))
            fit = er.observed_modes(record.sst, wind=record.wind, indices=record.h_w)
            ranges.append(time_ranges(fit))
        yield ["inverse, two sections and H_W", years, *shares(ranges, truth), "", "", ""]


def calibration_rows(name: str, model: er.Model, rate: complex) -> Iterator[list[object]]:
    for years in LENGTHS:
        fits = (er.calibrate(record).summary() for record in records(model, years, SLOW_RECORDS))
        ranges = [np.array([fit.period_years[1:], fit.decay_years[1:]]) for fit in fits]
        yield [name, years, *shares(ranges, times_of(rate))]


def route_rows(name: str, long: np.ndarray) -> Iterator[list[object]]:
    """An estimate with 0.7 of the truth, and an error that is half of a distant stretch of it."""
    observed = long[:, 0]
    estimate = 0.7 * observed + 0.5 * np.roll(observed, 12 * (LONG_YEARS // 2))
    truth = [
        np.corrcoef(estimate, observed)[0, 1],
        1 - np.var(estimate - observed) / observed.var(),
    ]
    for years in LENGTHS:
        pair = (each.reshape(-1, years, 12) for each in (estimate, observed))
        ours, theirs = ((x - x.mean(1, keepdims=True)).reshape(len(x), -1).T for x in pair)
        ranges = skill_ranges(ours, theirs, np.arange(12 * years) // 12)
        yield [name, years, *shares(list(ranges.swapaxes(0, 1)), truth)]


def main() -> None:
    indices = er.sample().indices
    textbook, seasonal = er.fit_recharge(indices), er.calibrate(indices)
    models: dict[str, er.Model] = {
        "recharge": er.PaperModel("recharge", threads=1),
        "full": er.PaperModel("full", threads=1),
        "textbook": textbook,
        "calibrated": seasonal,
        "multiscale": er.MultiscaleModel(),
    }
    runs = [(name, model, long_run(model)) for name, model in models.items()]
    paper = er.eigenmodes().eigenvalue * er.Parameters().year
    step = complex(textbook.growth_per_year, 2 * np.pi / textbook.period_years) / 12
    rates = {"recharge": paper, "full": paper, "textbook": 12 * np.log(1 + step)}
    rates["calibrated"] = seasonal.oscillator.floquet_exponent()
    with quietly():
        table(
            ("Routes, on", "Years", "Correlation", "NSE"),
            (row for name, _, long in runs for row in route_rows(name, long)),
        )
        table(
            ("`fit_recharge`, on", "Years", "R", "F1", "F2", "epsilon", "Growth", "Period"),
            (row for run in runs for row in textbook_rows(*run)),
        )
        own = ("The model's own period", "Its own decay")
        table(
            ("`observed_modes`, on", "Years", "Period", "Decay", "Lead of H_W", *own),
            chain(*(mode_rows(*run) for run in runs), section_rows(), many_mode_rows()),
        )
        table(
            ("`calibrate`, on", "Years", "Period", "Decay"),
            (row for n, rate in rates.items() for row in calibration_rows(n, models[n], rate)),
        )
