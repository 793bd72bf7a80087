import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import months, oracle, rms

import enso_recon as er
from enso_recon.models import lim
from enso_recon.models.eofs import EOFs
from enso_recon.models.lim import LAG
from enso_recon.models.lim_training import CrossValidation, Hyperparameters, TrainingData
from enso_recon.models.observed_modes import oscillator_comparison
from enso_recon.series.alignment import on_one_axis, regridded

LINEAR_INVERSE_MODEL = """
import json, sys, numpy as np
from linear_inverse_model import STLIM
operator = STLIM(np.load(sys.argv[1]).T, int(sys.argv[2])).dynamical_operator_L()
rates = 12 * np.linalg.eigvals(operator)
print(json.dumps([rates.real.tolist(), rates.imag.tolist()]))
"""


@pytest.fixture(scope="module")
def sample_modes(sample_sst, sample_wind, sample_indices):
    return er.observed_modes(sample_sst, wind=sample_wind, indices=sample_indices.h_w)


@pytest.fixture(scope="module")
def seasonal():
    """A known model of two series."""
    terms = np.array([[[0.9, 0.15], [-0.15, 0.9]], [[0.08, 0], [0, 0]], [[-0.05, 0], [0, 0.03]]])
    return lim.LinearInverseModel(terms, np.array([[0.1, 0.03], [0.03, 0.08]]), 0.0)


def series_of(model, years, seed):
    states = model.run(12 * years, np.random.default_rng(seed))
    named = {"t_e": ("time", states[:, 0]), "h_w": ("time", states[:, 1])}
    return xr.Dataset(named, {"time": months("1001-01", 12 * years)})


def in_units(modes):
    scales = np.array([field.rows[0, 0] for field in modes.fields])
    return modes.propagator.terms * scales[:, None] / scales


def test_a_long_run_of_the_papers_model_gives_back_its_leading_pair():
    run = er.simulate_fields(1500, seed=0).sel(solution="full", drop=True)
    modes = er.observed_modes(run.sst, run.thermocline, run.wind)
    comparison, pair = oscillator_comparison(modes), modes.summary().sel(mode=1)
    ratios = comparison.observed / comparison.paper
    np.testing.assert_allclose(
        ratios.sel(coefficient=["period_years", "phase_degrees"]), 1, atol=0.05
    )
    np.testing.assert_allclose(ratios, 1, atol=0.2)
    for name in ("sst", "thermocline"):
        assert rms(pair[name] - comparison[f"paper_{name}"]) < 0.12 * rms(
            comparison[f"paper_{name}"]
        )


def test_a_known_seasonal_model_is_recovered_though_its_series_are_never_whole(seasonal):
    record = series_of(seasonal, 400, 0)
    holes = np.random.default_rng(1).random((2, 4800)) < 0.25
    holes[1, :1200] = holes[0, 4400:] = True
    broken = record.assign(t_e=record.t_e.where(~holes[0]), h_w=record.h_w.where(~holes[1]))
    np.testing.assert_allclose(
        in_units(er.observed_modes(indices=broken)), seasonal.terms, atol=0.03
    )
    training = TrainingData(on_one_axis({}, broken), er.Parameters())
    assert training.moments(Hyperparameters())[0].counts.sum() > 2.5 * training.complete_steps.sum()


def test_the_range_of_the_period_holds_the_truth(seasonal):
    steps = [np.linalg.multi_dot(seasonal.by_month(m)[:LAG][::-1]) for m in range(12)]
    spreads = [seasonal.covariance(m) for m in range(12)]
    lagged = sum(step @ spread for step, spread in zip(steps, spreads, strict=True))
    angle = abs(np.angle(np.linalg.eigvals(lagged @ np.linalg.inv(sum(spreads)))[0]))
    period = 2 * np.pi * LAG / 12 / angle
    fits = (er.observed_modes(indices=series_of(seasonal, 60, seed)) for seed in range(20))
    ranges = np.array([fit.summary().period_years_range[0] for fit in fits])
    assert ((ranges[:, 0] < period) & (period < ranges[:, 1])).mean() >= 0.85
    assert np.ptp(ranges, axis=1).mean() < 0.3 * period


def test_the_modes_agree_with_the_linear_inverse_model_package(sample_indices, tmp_path):
    """It has no penalty, and ours is small beside thirty years of three series."""
    indices = sample_indices[["t_e", "h_w", "nino4"]].dropna("time")
    np.save(tmp_path / "a.npy", indices.to_dataarray().values.T)
    growths, frequencies = np.array(oracle(LINEAR_INVERSE_MODEL, tmp_path / "a.npy", LAG))
    ours, pair = er.observed_modes(indices=indices).summary().sel(mode=1), frequencies.argmax()
    assert ours.period_years.item() == pytest.approx(2 * np.pi / frequencies[pair], rel=0.05)
    assert ours.decay_years.item() == pytest.approx(-1 / growths[pair], rel=0.05)


@pytest.mark.parametrize("count", [20, 372])
def test_the_eofs_are_the_singular_vectors(sample_sst, count):
    _, sizes, vectors = np.linalg.svd(sample_sst[:count], full_matrices=False)
    expected = abs(sizes[:, None] * vectors)[:8] / np.sqrt(count)
    np.testing.assert_allclose(
        abs(EOFs.fit("sst", sample_sst[:count]).rows[:8]), expected, atol=1e-6
    )


def test_a_run_has_the_records_spread_and_seasons(sample_modes, sample_indices):
    run = sample_modes.simulate(300, members=2, seed=1, fields=True)
    for name in ("t_e", "h_w", "nino4"):
        assert run[name].std().item() == pytest.approx(sample_indices[name].std().item(), rel=0.15)
    assert run.t_e[:, 11::12].std() > 1.3 * run.t_e[:, 3::12].std()
    assert run.sst.dims == ("member", "time", "lon")
    xr.testing.assert_identical(sample_modes.simulate(300, seed=1).t_e[0], run.t_e[0])


def test_saved_modes_come_back_whole(sample_modes, sample_wind, tmp_path):
    er.save(sample_modes, tmp_path / "modes.nc")
    stored = er.load(tmp_path / "modes.nc")
    xr.testing.assert_identical(
        er.ObservedModes.from_dataset(stored).summary(), sample_modes.summary()
    )
    one, two = (er.assimilate(wind=sample_wind, model=model) for model in (sample_modes, stored))
    xr.testing.assert_identical(one, two)


def test_the_observed_oscillator_has_its_modes_rate_and_rebuilds_its_pattern(sample_modes):
    recharge, mode = er.recharge_oscillator(modes=sample_modes), sample_modes.summary().sel(mode=1)
    rate = np.linalg.eigvals(recharge.operator)[0] * er.Parameters().year
    assert 2 * np.pi / abs(rate.imag) == pytest.approx(mode.period_years.item())
    assert -1 / rate.real == pytest.approx(mode.decay_years.item())
    peak = mode.sel(part="real")
    np.testing.assert_allclose(recharge.fields(1.0, peak.h_w.item()).sst, peak.sst, atol=1e-9)
    assert "alpha_te" not in er.coefficients(modes=sample_modes)


@pytest.mark.parametrize("has_model", [True, False])
def test_a_given_field_comes_back_at_every_longitude(
    sample_modes, sample_sst, sample_wind, has_model
):
    found = er.assimilate(sample_sst, sample_wind, model=sample_modes if has_model else None)
    for name, section in (("sst", sample_sst), ("wind", sample_wind)):
        assert xr.corr(found[name], section.interp(lon=found.lon), "time").min() >= 0.95


def test_any_years_grid_or_part_of_the_basin_can_be_given(sample_sst, sample_wind):
    modes = er.observed_modes(sample_sst[:240], wind=sample_wind[:240])
    later = sample_sst[245:]
    east = later.interp(lon=np.arange(191, 280, 2.0))
    whole, part = (er.assimilate(sst, model=modes) for sst in (later, east))
    assert xr.corr(whole.wind.sel(lon=170), sample_wind.sel(lon=170)) > 0.7
    west = {"lon": slice(150, 180)}
    assert (part.sst_error.sel(west) > 3 * whole.sst_error.sel(west)).all()
    inside = abs(part.sst - later).sel(west) < 1.645 * part.sst_error.sel(west)
    assert inside.mean() > 0.75


def test_longitudes_may_run_from_minus_180(sample_modes, sample_sst):
    signed = sample_sst.assign_coords(lon=(sample_sst.lon + 180) % 360 - 180).sortby("lon")
    xr.testing.assert_allclose(
        *(er.assimilate(s, model=sample_modes) for s in (signed, sample_sst))
    )


def test_what_cannot_be_fitted_or_inferred_is_refused(sample_modes, sample_sst, sample_indices):
    bare = sample_sst.drop_attrs().rename(None)
    for call, words in (
        (er.observed_modes, "nothing was given"),
        (lambda: er.observed_modes(sample_sst[:40]), "need 60"),
        (lambda: er.observed_modes(indices=sample_indices.t_e + 25), "absolute values"),
        (lambda: er.observed_modes(indices=sample_indices.t_e + 3), "far from zero"),
        (lambda: er.assimilate(thermocline=bare, model=sample_modes), "not to thermocline"),
        (lambda: er.assimilate(sample_sst[:, :5], model=sample_modes), "wider section"),
        (lambda: er.assimilate(sample_sst / 100, model=sample_modes), "times the size"),
        (lambda: er.assimilate(sample_indices.t_e), "no section"),
        (lambda: er.coefficients(modes=sample_modes.to_dataset()), "from_dataset"),
        (lambda: er.assimilate(sample_sst, model=sample_indices), "no observed modes"),
        (lambda: er.two_mode_model("t_e", "h_e", modes=sample_modes), "do not give h_e"),
    ):
        with pytest.raises(er.InputError, match=words):
            call()
    with pytest.raises(er.ModelError, match="no oscillator"):
        er.observed_modes(indices=sample_indices.t_e).pair()


@given(st.integers(0, 999))
def test_regridding_is_linear_inside_and_empty_beyond_the_cells(seed):
    random = np.random.default_rng(seed)
    lon, wanted = 150 + np.cumsum(random.uniform(2, 4, 12)), random.uniform(140, 210, 30)
    values = random.normal(size=12)
    found, inside = regridded(values, lon, wanted), (wanted > lon[0]) & (wanted < lon[-1])
    np.testing.assert_allclose(found[inside], np.interp(wanted, lon, values)[inside])
    assert np.isnan(found[(wanted < lon[0] - 2) | (wanted > lon[-1] + 2)]).all()


def test_the_held_out_error_is_that_of_forecasts_made_one_by_one(sample_sst, sample_wind):
    gappy = sample_wind.where(sample_wind.time.copy(data=np.arange(len(sample_wind)) % 17 != 5))
    training = TrainingData(on_one_axis({"sst": sample_sst, "wind": gappy}, None), er.Parameters())
    validation = CrossValidation(training)
    kept = training.truncation(4)
    rest, block = validation.folds[1]
    fitted = lim.fit(rest.of_states(kept), training.penalty(Hyperparameters(size=4)))
    shares = training.variance_fractions
    expected = 0.0
    for start in np.flatnonzero(block & training.complete_steps):
        state = np.zeros(shares.size)
        state[kept] = training.states[start, kept]
        for row in range(start + 1, start + 7):
            state[kept] = fitted.by_month()[training.months[row - 1]] @ state[kept]
            expected += block[row] * np.nan_to_num((state - training.states[row]) ** 2 @ shares)
    found = validation._forecast_error(fitted, kept, validation._targets(block))
    assert found == pytest.approx(expected, rel=1e-10)
