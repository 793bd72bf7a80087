"""The model with seasons and its oscillator, against the paper's model and against plain sums."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import enso_recon as er
from enso_recon.chen_zhang.covariance import monthly_covariances
from enso_recon.chen_zhang.fields import quantity_row
from enso_recon.chen_zhang.floquet import floquet_pair
from enso_recon.chen_zhang.operator import burst_forcing, coupled_operator
from enso_recon.chen_zhang.seasons import seasonal_steps
from enso_recon.chen_zhang.simulation import index_rows
from enso_recon.models.record_moments import sample_covariances
from enso_recon.models.seasonal_model import index_covariances

STRONG = er.Parameters(n_ocean=14, wind_stress=11.5, heat_exchange=15, r_west=0.36)
SEASONAL = er.SeasonalModel(STRONG, season_cosine=0.15, season_sine=0.3, depth_noise=3)


def monthly_operators(model):
    """M in each month, written out from the equations."""
    cells = model.parameters.n_ocean
    for month in range(12):
        phase = 2 * np.pi * (month + 0.5) / 12
        operator = coupled_operator(model.parameters)
        factor = 1 + model.season_cosine * np.cos(phase) + model.season_sine * np.sin(phase)
        operator[2 * cells :, 2 * cells :] *= factor
        yield operator


def indices_of(run):
    return np.stack([run.t_e.values.ravel(), run.h_w.values.ravel()])


@settings(max_examples=8)
@given(st.sampled_from([14, 28, 56]), st.floats(0.45, 0.55), st.floats(6.2, 6.8))
def test_with_no_seasons_each_month_has_the_papers_oscillator(cells, r_west, wind_stress):
    parameters = er.Parameters(n_ocean=cells, r_west=r_west, wind_stress=wind_stress)
    paper, ours = (
        er.coefficients(parameters),
        er.SeasonalModel(parameters).oscillator().coefficients(),
    )
    for name in ("c11", "c12", "c21", "c22", "alpha_te", "alpha_hw"):
        np.testing.assert_allclose(ours[name], paper[name], rtol=0, atol=1e-6)
    for name in ("damping", "period_years", "decay_years"):
        assert ours.attrs[name] == pytest.approx(paper[name], abs=1e-6)


def test_with_no_seasons_its_covariances_are_the_papers():
    parameters = er.Parameters(n_ocean=14)
    rows = index_rows(parameters)[:2]
    exact = monthly_covariances(coupled_operator(parameters), burst_forcing(parameters), parameters)
    ours = index_covariances(er.SeasonalModel(parameters, burst_noise=1))
    for lag, covariance in enumerate(exact):
        expected = np.broadcast_to(rows @ covariance[:-1, :-1] @ rows.T, (12, 2, 2))
        np.testing.assert_allclose(ours[lag], expected, rtol=1e-3)


def test_the_oscillator_follows_the_spatial_model_once_its_fast_modes_have_gone():
    month = STRONG.month
    operators = list(monthly_operators(SEASONAL))
    state = np.random.default_rng(0).normal(size=42)
    for operator in operators * 8:
        state = expm(operator * month) @ state
    rows = np.array([quantity_row(name, STRONG)[0] for name in ("t_e", "h_w")])
    state /= abs(rows @ state).max()
    pair = rows @ state
    found = SEASONAL.oscillator().coefficients()
    for number, operator in enumerate(operators):
        state = solve_ivp(lambda _, u, m=operator: m @ u, (0, month), state, rtol=1e-8).y[:, -1]
        c = found.isel(month=number)
        pair = (
            expm((np.array([[c.c11, c.c12], [c.c21, c.c22]]) - found.damping * np.eye(2)) * month)
            @ pair
        )
        np.testing.assert_allclose(pair, rows @ state, atol=3e-3)


def test_a_burst_moves_the_oscillator_as_it_moves_the_spatial_models_slow_part():
    operators = [expm(each * STRONG.month) for each in monthly_operators(SEASONAL)]
    rows = np.array([quantity_row(name, STRONG)[0] for name in ("t_e", "h_w")])
    pair = SEASONAL.oscillator().pair
    steps = [expm(each * STRONG.month) for each in pair.operator]
    for month in range(0, 12, 3):
        half = expm(list(monthly_operators(SEASONAL))[month] * STRONG.month / 2)
        state = half @ burst_forcing(STRONG)
        indices = expm(pair.operator[month] * STRONG.month / 2) @ pair.forcing[month]
        for later in range(month + 1, month + 49):
            state, indices = operators[later % 12] @ state, steps[later % 12] @ indices
        assert np.linalg.norm(indices - rows @ state) < 0.05 * np.linalg.norm(rows @ state)


def test_a_period_under_two_years_is_not_mistaken_for_its_alias():
    fast = er.Parameters(n_ocean=14, wave_speed=1.6)
    period = er.eigenmodes(fast).period_years
    assert period < 1.5
    assert er.SeasonalModel(fast).oscillator().period_years == pytest.approx(period)


def test_an_overdamped_oscillator_says_so_and_still_runs(caplog):
    oscillator = er.SeasonalModel(replace(STRONG, n_ocean=28, r_west=0.217)).oscillator()
    rates = np.linalg.eigvals(coupled_operator(oscillator.model.parameters))
    leading = rates[rates.real.argmax()]
    assert leading.imag == 0
    assert "overdamped" in caplog.text
    assert oscillator.period_years == np.inf
    assert oscillator.decay_years == pytest.approx(-1 / leading.real / STRONG.year)
    assert np.isfinite(oscillator.simulate(20).t_e).all()


def test_quantities_in_phase_give_no_oscillator():
    row = quantity_row("t_e", STRONG)[0]
    with pytest.raises(er.ModelError, match="in phase"):
        floquet_pair(seasonal_steps(STRONG, 0.1, 0.3, row[None]), np.array([row, 0 * row]), STRONG)


@pytest.mark.parametrize(("growth", "tolerance"), [(0, 0.02), (0.6, 0.05)])
def test_a_long_run_has_the_exact_moments(growth, tolerance):
    model = replace(SEASONAL, burst_growth=growth)
    values = indices_of(model.simulate(10_000, members=2))
    lags = [0, 3, 12]
    found = sample_covariances(values, np.arange(values.shape[1]) % 12, lags)
    exact = index_covariances(model)[lags]
    spreads = np.sqrt(exact[0].mean(axis=0).diagonal())
    np.testing.assert_allclose(found.spreads, spreads, rtol=tolerance)
    np.testing.assert_allclose(found.seasonal**0.5, exact[0, :, 0, 0] ** 0.5, rtol=2 * tolerance)
    expected = exact.mean(axis=1) / np.outer(spreads, spreads)
    np.testing.assert_allclose(found.correlations, expected, atol=tolerance)
    # Bursts during El Niño drain the west, so its thermocline has a long shallow tail.
    skewness = np.mean(values[1] ** 3) / values[1].std() ** 3
    assert skewness < -0.3 if growth else abs(skewness) < 0.05


def test_the_oscillators_own_noise_gives_it_the_models_amplitude():
    model = replace(SEASONAL, burst_growth=0)
    run = model.oscillator().simulate(20_000)
    assert run.t_e.std() == pytest.approx(index_covariances(model)[0, :, 0, 0].mean() ** 0.5, 0.02)
    assert run.oscillator_burst_noise < model.value("burst_noise")


@pytest.mark.parametrize("is_derived", [False, True])
def test_its_fields_hold_its_indices_over_any_box(is_derived):
    model = replace(SEASONAL, depth_noise=0)
    model = model.oscillator() if is_derived else model
    run = model.simulate(30, members=2, seed=3, fields=True)
    moved = model.over(t_e=(-160, -120), h_w=(120, 160)).simulate(30, members=2, seed=3)
    xr.testing.assert_allclose(run.t_e, model.simulate(30, members=2, seed=3).t_e)
    xr.testing.assert_allclose(run.t_e, run.sst.sel(lon=slice(200, 280)).mean("lon"))
    xr.testing.assert_allclose(run.h_w, run.thermocline.sel(lon=slice(120, 200)).mean("lon"))
    assert (moved.t_e.geospatial_lon_min, moved.h_w.geospatial_lon_max) == (200, 160)
    if not is_derived:
        xr.testing.assert_allclose(moved.nino3, run.nino3)
        weights = xr.DataArray([1, 1, 1, 0.5], {"lon": run.lon[:4]})
        xr.testing.assert_allclose(
            moved.h_w, run.thermocline[..., :4].weighted(weights).mean("lon")
        )


def test_a_member_depends_only_on_the_seed_and_its_number():
    few = replace(SEASONAL, threads=1).simulate(120, members=2, seed=1)
    many = replace(SEASONAL, threads=2).simulate(250, members=3, seed=1)
    np.testing.assert_array_equal(few.h_w, many.h_w[:2, :1440])


def test_a_model_set_by_hand_is_saved_whole(tmp_path):
    model = replace(SEASONAL, burst_noise=0.7).over(h_w=(120, 180))
    er.save(model, tmp_path / "model.nc")
    assert er.SeasonalModel.from_dataset(er.load(tmp_path / "model.nc")) == model
    with pytest.raises(er.InputError, match="not fitted"):
        model.summary()
    with pytest.raises(er.InputError, match="no seasonal model"):
        er.SeasonalModel.from_dataset(model.simulate(1))


@pytest.mark.parametrize(
    "values",
    [{"depth_noise": -1}, {"burst_growth": 2}, {"season_sine": np.nan}, {"depth_memory": "a"}],
)
def test_a_value_out_of_range_is_refused_by_name(values):
    with pytest.raises(er.InputError, match=next(iter(values))):
        er.SeasonalModel(**values)


def test_an_unstable_model_is_refused():
    model = er.SeasonalModel(er.Parameters(n_ocean=14, wind_stress=12))
    for use in (model.oscillator, lambda: model.simulate(1)):
        with pytest.raises(er.ModelError, match="unstable"):
            use()
