import numpy as np
import pytest
import scipy.signal
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import months, oracle, series

import enso_recon as er
from enso_recon.forecast.ensembles import PERCENTILES, percentiles, summarise_ensembles
from enso_recon.forecast.scores import with_scores

XSKILLSCORE = """
import json, sys, numpy as np, xarray as xr, xskillscore as xs
data = xr.load_dataset(sys.argv[1])
truth, ours, usual = data.truth, data.ours, data.usual
rps = [xs.rps(truth, each, np.array([-0.5, 0.5]), "start") for each in (ours, usual)]
size = ours.sizes["member"]
spread = abs(ours - ours.rename(member="other")).sum(["member", "other"]).mean("start")
edges = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]) - np.r_[0, [1e-9] * 5, 0]
reliable = xs.reliability(truth >= 0.5, (ours >= 0.5).mean("member"), "start", edges)
scores = {
    "correlation": xs.pearson_r(ours.mean("member"), truth, "start"),
    "rmse": xs.rmse(ours.mean("member"), truth, "start"),
    "crps": xs.crps_ensemble(truth, ours, dim="start") - spread / (2 * size**2 * (size - 1)),
    "rpss": 1 - rps[0] / rps[1],
    "reliability": reliable,
    "reliability_count": reliable.samples,
}
print(json.dumps({name: score.values.tolist() for name, score in scores.items()}))
"""


def test_the_scores_agree_with_xskillscore(tmp_path):
    random = np.random.default_rng(0)
    signal = random.normal(size=(2, 300))
    truth = signal + random.normal(0, 0.6, signal.shape)
    ours = 1.2 * signal[..., None] + random.normal(0, 0.4, (2, 300, 40))
    usual = random.normal(size=(2, 300, 40))
    members = {"calibrated": ours, "persistence": usual, "climatology": usual}
    skill = with_scores(summarise_ensembles(members, truth, series(truth[0])))
    assert (skill.rmse_range.units, skill.coverage_90.units) == ("degC", "1")
    skill = skill.sel(model="calibrated", category="El Niño")
    dims = ("lead", "start", "member")
    data = {"truth": (dims[:2], truth), "ours": (dims, ours), "usual": (dims, usual)}
    xr.Dataset(data).to_netcdf(tmp_path / "a.nc")
    for name, theirs in oracle(XSKILLSCORE, tmp_path / "a.nc").items():
        np.testing.assert_allclose(skill[name], theirs, atol=1e-9, err_msg=name)
    low, high = np.percentile(ours, [5, 95], axis=-1, method="weibull")
    np.testing.assert_allclose(skill.coverage_90, ((low < truth) & (truth < high)).mean(axis=1))


@given(st.integers(0, 999), st.integers(2, 40), st.integers(0, 9))
def test_percentiles_pass_over_members_that_are_missing(seed, size, missing):
    random = np.random.default_rng(seed)
    members = random.normal(size=size)
    mixed = random.permutation(np.r_[members, [np.nan] * missing])
    expected = np.percentile(members, PERCENTILES, method="weibull")
    np.testing.assert_allclose(percentiles(mixed), expected)


def forecasts_with_errors(errors):
    """Each row is a trial of its own, as a lead."""
    dims = ("lead", "start")
    return xr.Dataset(
        {"forecast": (dims, errors), "observed": (dims, np.zeros(errors.shape))},
        {"lead": np.arange(len(errors)), "start": months("1980-01", errors.shape[1])},
    )


def test_the_range_of_a_difference_holds_the_truth_though_errors_persist():
    """Resampling single starts would hold it in about half of these trials."""
    noise = np.random.default_rng(0).normal(size=(2, 400, 580))
    errors = scipy.signal.lfilter([0.6], [1, -0.8], noise)[..., 100:]
    gain = er.skill_difference(*map(forecasts_with_errors, (errors[0], 1.5 * errors[1])))
    low, high = gain.rmse_range.T
    assert ((low < -0.5) & (high > -0.5)).mean().item() == pytest.approx(0.9, abs=0.05)


def test_two_models_are_resampled_together_on_the_starts_that_they_share():
    errors = np.random.default_rng(0).normal(size=(1, 240))
    other = forecasts_with_errors(errors.copy())
    other.forecast[0, :50] = np.nan
    gain = er.skill_difference(forecasts_with_errors(errors), other.isel(start=slice(200)))
    assert abs(gain.rmse_range).max() < 1e-12
    with pytest.raises(er.InputError, match="share no forecast"):
        er.skill_difference(other.isel(start=slice(100)), other.isel(start=slice(100, None)))


def test_the_skill_near_a_month_is_that_of_its_starts_and_their_neighbours(sample_indices):
    years = {"train": (1991, 2008), "test": (2009, 2020)}
    skill = er.hindcast(sample_indices, "nino34", ["h_w"], seasons=True, **years)
    skill = skill.sel(model="calibrated", lead=6)
    winter = skill.isel(start=skill.start.dt.month.isin([11, 12, 1]))
    near = skill.sel(start_month=12)
    expected = xr.corr(winter.forecast, winter.observed)
    assert near.correlation_near_month == pytest.approx(float(expected))
    low, high = near.correlation_near_month_range
    assert low < expected < high
    assert high - low > np.ptp(skill.correlation_range.values)
