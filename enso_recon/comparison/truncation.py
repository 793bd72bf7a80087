"""What the two-mode projection keeps of the full model: an episode, and long-run statistics."""

import itertools

import numpy as np
import scipy  # It loads scipy.signal on first use, which takes a second.
import xarray as xr

from enso_recon.chen_zhang.fields import quantity_row
from enso_recon.chen_zhang.parameters import DAYS_PER_YEAR, Parameters
from enso_recon.chen_zhang.simulation import fields_of, simulate_states
from enso_recon.observations import statistics as stats

SAMPLES_PER_YEAR = 72
SEARCHED_YEARS, SHOWN_YEARS = 500, 24
_SPECTRUM_YEARS = 1000
CASE_RULE = (
    f"the highest eastern SST peak in {SEARCHED_YEARS} years that comes 9 to 24 months after a "
    "lesser peak above one s.d., with no La Niña (below -0.5 s.d.) between them"
)


def delayed_event(sst: np.ndarray, per_year: int) -> tuple[int, str]:
    """Find the step of the event that `CASE_RULE` picks, or else of the highest peak.

    The rule that was used is returned with it.
    """
    spread = sst.std()
    peaks = scipy.signal.find_peaks(sst, height=spread, prominence=spread / 2)[0]
    fitting = [
        peak
        for earlier, peak in itertools.pairwise(peaks)
        if 0.75 <= (peak - earlier) / per_year <= 2
        and sst[earlier:peak].min() > -spread / 2
        and sst[peak] > sst[earlier]
    ]
    if not fitting:
        return int(sst.argmax()), f"the highest eastern SST peak in {SEARCHED_YEARS} years"
    return int(max(fitting, key=lambda peak: sst[peak])), CASE_RULE


def episode(parameters: Parameters, seed: int) -> xr.Dataset:
    """Every field of the full and projected solutions in the years around a delayed El Niño."""
    run = simulate_states(SEARCHED_YEARS, seed, parameters, SAMPLES_PER_YEAR)
    half = SHOWN_YEARS * SAMPLES_PER_YEAR // 2
    east_sst = run.state.values @ quantity_row("t_e", parameters)[0]
    start, rule = delayed_event(east_sst[half:-half], SAMPLES_PER_YEAR)
    run["burst_90_days"] = _mean_of_90_days(run.burst, SAMPLES_PER_YEAR)
    shown = fields_of(run.isel(time=slice(start, start + 2 * half)), parameters)
    return _with_event(shown, half, rule)


def as_episode(fields: xr.Dataset) -> xr.Dataset:
    """Find the event in a whole run of `simulate_fields`, and lay it out as an `episode`."""
    per_year = round(360 / float(fields.time[1] - fields.time[0]))
    step, rule = delayed_event(fields.t_e.values[0], per_year)
    rule = rule.replace(f"{SEARCHED_YEARS} years", "the run")
    return _with_event(
        fields.assign(burst_90_days=_mean_of_90_days(fields.burst, per_year)), step, rule
    )


def _mean_of_90_days(burst: xr.DataArray, per_year: int) -> xr.DataArray:
    smooth = scipy.ndimage.uniform_filter1d(
        burst.values, max(1, round(90 / DAYS_PER_YEAR * per_year))
    )
    return burst.copy(data=smooth).assign_attrs(long_name="90-day mean burst")


def _with_event(shown: xr.Dataset, step: int, rule: str) -> xr.Dataset:
    residual = shown.sst[0] - shown.sst[1]
    shown["residual"] = residual.assign_attrs(long_name="full less projected SST")
    years = shown.time.values / 360
    shown.coords["year"] = ("time", years, {"long_name": "model year", "units": "year"})
    return shown.assign_attrs(event_year=float(years[step]), event_rule=rule)


def truncation_statistics(full: xr.Dataset, projection: xr.Dataset) -> xr.Dataset:
    """The spectrum, PDF and moments of T_E in both solutions of one run."""
    sst = np.stack([full.t_e.values, projection.t_e.values])
    frequency, power = scipy.signal.periodogram(sst[:, 0, : 12 * _SPECTRUM_YEARS], fs=12)
    pooled = sst.reshape(2, -1)
    mean, spread = pooled.mean(axis=1, keepdims=True), pooled.std(axis=1, keepdims=True)
    grid = np.linspace(-6, 6, 241) * spread.max()
    gaussian = np.exp(-(((grid - mean) / spread) ** 2) / 2) / (spread * np.sqrt(2 * np.pi))
    smooth = scipy.ndimage.uniform_filter1d(power[:, 1:], max(3, frequency.size // 150))
    described = {
        "power": ("frequency", power[:, 1:], "degC2 year"),
        "smoothed_power": ("frequency", smooth, "degC2 year"),
        "pdf": ("anomaly", stats.density(pooled, grid, bandwidth=spread.max() / 15), "degC-1"),
        "gaussian": ("anomaly", gaussian, "degC-1"),
        "skewness": (None, stats.standard_moment(pooled, 3), "1"),
        "kurtosis": (None, stats.standard_moment(pooled, 4), "1"),
    }
    return xr.Dataset(
        {
            name: (
                ("solution", dim) if dim else "solution",
                values,
                {"long_name": name, "units": units},
            )
            for name, (dim, values, units) in described.items()
        },
        coords={
            "solution": ["full", "projection"],
            "frequency": (
                "frequency",
                frequency[1:],
                {"long_name": "frequency", "units": "year-1"},
            ),
            "anomaly": ("anomaly", grid, {"long_name": "T_E", "units": "degC"}),
        },
        attrs=full.attrs
        | {"correlation": np.corrcoef(pooled)[0, 1], "years": pooled.shape[1] // 12},
    )
