import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import kurtosis, skew

import enso_recon as er
from enso_recon.chen_zhang.covariance import monthly_covariances
from enso_recon.chen_zhang.fields import quantity_row
from enso_recon.chen_zhang.operator import burst_forcing, coupled_operator
from enso_recon.chen_zhang.parameters import PAPER
from enso_recon.chen_zhang.simulation import simulate_as_one
from enso_recon.chen_zhang.stepping import modal_system

# An independent prototype's mean over 11 runs of 20,000 years, and the spread between runs.
PROTOTYPE = {
    "full": [(1.261, 0.008), (0.78, 0.02), (4.79, 0.08), (10.20, 0.06)],
    "recharge": [(0.992, 0.004), (0.50, 0.01), (4.78, 0.03), (7.19, 0.03)],
}
PROTOTYPE_LAGS = {
    "full": (0.366, 0.457, -0.053, -0.299, -0.52),
    "recharge": (0.355, 0.389, -0.107, -0.308, -0.61),
}


def correlation(first, second, lag=0):
    return np.corrcoef(first[:, : first.shape[1] - lag].ravel(), second[:, lag:].ravel())[0, 1]


def member_statistics(sst, depth, active):
    return np.stack([sst.std(1), skew(sst, 1), depth.std(1), active.mean(1), sst.mean(1)])


def assert_same_statistics(one, two):
    error = np.hypot(*(side.std(axis=1) / np.sqrt(side.shape[1]) for side in (one, two)))
    assert (np.abs(one.mean(axis=1) - two.mean(axis=1)) < 3.5 * error).all()


def statistics_of(run):
    return member_statistics(run.t_e.values, run.h_w.values, run.active.values)


def linear_system(model, parameters):
    """The operator, the forcing, and the rows of T_E, H_W and T_W, without any of the stepping."""
    if model == "full":
        rows = np.stack([quantity_row(name, parameters)[0] for name in ("t_e", "h_w", "t_w")])
        return coupled_operator(parameters), burst_forcing(parameters), rows
    recharge = er.recharge_oscillator(parameters)
    west = recharge.weights_for(recharge.modes.loading("t_w"))
    return recharge.operator, recharge.forcing, np.vstack([np.eye(2), west])


@pytest.mark.parametrize(
    ("model", "like"), [("full", "full"), ("recharge", "recharge"), ("delayed", "recharge")]
)
def test_statistics_agree_with_the_prototype_within_sampling_error(model, like):
    run = er.simulate(model, 20_000, members=4, seed=1)
    sst, depth = run.t_e.values, run.h_w.values
    moments = (sst.std(), skew(sst.ravel()), kurtosis(sst.ravel(), fisher=False), depth.std())
    for value, (expected, spread) in zip(moments, PROTOTYPE[like], strict=True):
        assert value == pytest.approx(expected, abs=3 * spread)
    lags = [correlation(sst, sst, lag) for lag in (6, 12, 24)]
    others = (run.active.mean(), *lags, correlation(sst, depth))
    np.testing.assert_allclose(others, PROTOTYPE_LAGS[like], atol=0.01)
    best_lead = np.argmax([correlation(depth, sst, lead) for lead in range(20)])
    assert best_lead == {"full": 13, "recharge": 14}[like]


def test_the_projection_comes_from_the_same_run():
    full, projection = (er.simulate(model, 20_000, seed=2) for model in ("full", "projection"))
    xr.testing.assert_equal(full.burst, projection.burst)
    assert correlation(full.t_e.values, projection.t_e.values) == pytest.approx(0.93, abs=0.01)
    assert projection.t_e.std() == pytest.approx(1.45, abs=0.03)


@pytest.mark.parametrize(
    ("model", "cells"), [("full", 56), ("full", 150), ("recharge", 56), ("delayed", 56)]
)
def test_constant_noise_gives_the_analytic_covariance(model, cells):
    parameters = er.Parameters(
        n_ocean=cells, quiet_noise=1, active_noise=1, oscillator_active_noise=1
    )
    operator, forcing, rows = linear_system(model, parameters)
    rows = np.pad(rows[:2] * [[1.5], [20.8]], ((0, 1), (0, 1)))
    rows[2, -1] = 5
    same, following = (
        rows @ c @ rows.T for c in monthly_covariances(operator, forcing, parameters)
    )
    run = er.simulate(model, 10_000, members=4, parameters=parameters)
    values = run[["t_e", "h_w", "burst"]].to_dataarray().values
    scale = np.sqrt(np.outer(np.diag(same), np.diag(same)))
    np.testing.assert_allclose(np.cov(values.reshape(3, -1)) / scale, same / scale, atol=0.02)
    # Changes from month to month have little sampling error, so this is the sharper check.
    changes = np.diff(values).reshape(3, -1).var(axis=1)
    np.testing.assert_allclose(changes, 2 * np.diag(same - following), rtol=0.01)


def test_a_steps_low_rank_noise_has_the_exact_covariance():
    operator, forcing, _ = linear_system("full", PAPER)
    drift = np.block([[operator, forcing[:, None]], [np.zeros(168), -PAPER.burst_damping]])
    stationary = solve_continuous_lyapunov(drift, -np.diag(np.eye(169)[-1]))
    step = expm(drift * PAPER.month)
    exact = (stationary - step @ stationary @ step.T)[:168, :168]
    system = modal_system(PAPER, leading_only=False)
    factor = system.noise_factor(PAPER.month) @ system.value_weights(system.shapes).T
    np.testing.assert_allclose(factor.T @ factor, exact, atol=1e-6 * exact.max())


@pytest.mark.parametrize("model", ["full", "recharge", "delayed"])
def test_fast_paths_agree_with_a_plain_small_step_integrator(model):
    parameters = er.Parameters(n_ocean=8)
    operator, forcing, rows = linear_system(model, parameters)
    loud = 2.6 if model == "full" else 1.8
    members, years, steps = 1500, 20, 30
    random, step = np.random.default_rng(0), parameters.month / steps
    state, burst, active = (
        np.zeros((members, len(forcing))),
        np.zeros(members),
        np.zeros(members, bool),
    )
    means = np.zeros((3, members, 12 * (years + 10)))
    turn, half_turn, fade = expm(operator * step).T, expm(operator * step / 2), np.exp(-3.4 * step)
    for count in range(means.shape[2] * steps):
        state = state @ turn + np.outer(burst, half_turn @ forcing * step)
        kick = np.where(active, loud, 0.2) * np.sqrt((1 - fade**2) / 6.8)
        burst = fade * burst + kick * random.standard_normal(members)
        sst, depth, west = rows @ state.T
        rate = np.where(active, (1 - np.tanh(2 * west)) / 4, (1 + np.tanh(2 * west)) / 8)
        active ^= random.random(members) < rate * step
        means[:, :, count // steps] += np.array([1.5 * sst, 20.8 * depth, active]) / steps
    fast = er.simulate(model, years, members=4 * members, parameters=parameters)
    assert_same_statistics(member_statistics(*means[:, :, 120:]), statistics_of(fast))


@pytest.mark.parametrize("model", ["full", "recharge", "delayed"])
def test_statistics_do_not_depend_on_the_step(model):
    coarse, fine = (
        statistics_of(er.simulate(model, 1000, members=60, seed=steps, steps_per_month=steps))
        for steps in (4, 96)
    )
    assert_same_statistics(coarse, fine)


@pytest.mark.parametrize("model", ["full", "recharge", "delayed"])
def test_a_member_depends_only_on_the_seed_and_its_number(model):
    five = er.simulate(model, 30, members=5, seed=7, threads=1)
    xr.testing.assert_equal(five, er.simulate(model, 30, members=5, seed=7, threads=3))
    xr.testing.assert_equal(five.isel(member=[0, 1]), er.simulate(model, 30, members=2, seed=7))
    other = er.simulate(model, 30, members=5, seed=8)
    assert np.unique(np.r_[five.t_e[:, 0], other.t_e[:, 0]]).size == 10


def test_spin_up_is_discarded():
    spread = er.simulate("recharge", 3, members=6000).t_e.std("member")
    np.testing.assert_allclose(spread, 0.992, rtol=0.06)


def test_the_deterministic_oscillator_keeps_its_amplitude_and_period():
    sst = er.simulate("deterministic", 471).t_e.values[0]
    assert (sst[:60].max(), sst[-60:].max()) == pytest.approx((1, 1), abs=0.003)
    assert np.count_nonzero(np.diff(np.sign(sst))) == 200


def test_fields_average_to_the_indices_of_the_same_run():
    fields = er.simulate_fields(20, seed=3)
    for solution in ("full", "projection"):
        depth = fields.thermocline.sel(solution=solution, lon=slice(120, 200)).mean("lon")
        np.testing.assert_allclose(depth, er.simulate(solution, 20, seed=3).h_w[0], atol=1e-6)


def test_bursts_that_never_activate_stay_quiet():
    assert not er.simulate("recharge", 50, parameters=er.Parameters(activation_rate=0)).active.any()


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"years": 10**12}, "GB of memory"),
        ({"years": 0}, "years"),
        ({"years": 1, "seed": -1}, "seed"),
    ],
)
def test_impossible_requests_are_refused_up_front(request_, words):
    with pytest.raises(er.InputError, match=words):
        er.simulate("recharge", **request_)


def test_compiled_code_is_cached_when_neither_the_install_nor_the_home_is_writable(tmp_path):
    # Files in the place of the folders stop even root from writing there.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    source = "from enso_recon.machine import compiled\n@compiled\ndef double(x): return 2 * x\n"
    (tmp_path / "module.py").write_text(source)
    script = "from module import double; print(double(2), sum(double.stats.cache_hits.values()))"
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    env = os.environ | blocked | {"TMPDIR": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    outputs = [
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env) for _ in "ab"
    ]
    assert [output.split() for output in outputs] == [[b"4", b"0"], [b"4", b"1"]]


def test_one_run_gives_the_full_model_and_its_projection_as_two_would():
    models = ("full", "projection")
    for model, run in zip(models, simulate_as_one(models, 20, 3, 5, PAPER, 2), strict=True):
        alone = er.simulate(model, 20, members=3, seed=5)
        xr.testing.assert_allclose(run, alone, rtol=0, atol=1e-10)
        assert run.attrs == alone.attrs


@pytest.mark.parametrize(
    ("box", "ends"),
    [
        ((-150, -90), (210, 270)),
        ((210, -90), (210, 270)),
        ([-180, 630], (180, 270)),
        ((100, -180), (120, 180)),
        ((-150, 0), (210, 280)),
        ((0, 360), (120, 280)),
    ],
)
def test_a_box_is_recorded_as_it_was_measured_however_it_is_written(box, ends):
    run = er.PaperModel("recharge").over(t_e=box).simulate(2)
    assert (run.t_e.geospatial_lon_min, run.t_e.geospatial_lon_max) == ends
    if ends == (210, 270):
        np.testing.assert_allclose(run.t_e, run.nino3)


@pytest.mark.parametrize(
    "box", [(-90, -150), (200, 200), (200, -160), (10, 60), (np.nan, 200), (200,), 200, "19"]
)
def test_a_box_that_is_reversed_or_empty_is_refused_at_once(box):
    with pytest.raises(er.InputError, match="the box of h_w"):
        er.PaperModel("recharge").over(h_w=box)
