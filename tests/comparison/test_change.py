"""The test of change holds its rate and finds real changes, and the statistics' ranges hold."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import enso_recon as er
from benchmarks.change import alarms, coverage, observed, pairs, record, scaled, with_gaps
from benchmarks.false_alarms import Truth, built_in
from enso_recon.comparison.change import statistic_ranges
from enso_recon.comparison.distributions import Sampler


def oscillator(period_years, years=2000):
    """An SST that is a damped, noisy cycle, with an s.d. of 0.8 degC."""
    noise = np.random.default_rng(round(12 * period_years)).normal(size=(1, 12 * years))
    sst = lfilter([1], [1, -1.9 * np.cos(np.pi / 6 / period_years), 0.95**2], noise)
    return Truth({"t_e": 0.8 * (sst / sst.std() + 0.2 * noise)})


@pytest.fixture(scope="module")
def bursty():
    run = built_in("recharge", 2000)
    return Truth({name: run.series[name] for name in ("t_e", "h_w")})


@pytest.fixture(scope="module")
def halves():
    indices = er.sample().indices
    return indices.sel(time=slice("1991-08", "2005-02")), indices.sel(time=slice("2005-03", None))


def test_a_steady_process_with_active_and_quiet_spells_seldom_raises_an_alarm(bursty):
    assert alarms(pairs(bursty, bursty, (15, 20), 40)) <= 0.1


def test_gaps_in_one_record_are_not_taken_for_a_change():
    truth = oscillator(4)
    assert alarms(map(with_gaps, pairs(truth, truth, (50, 15), 20), range(20))) <= 0.1


@pytest.mark.parametrize(
    ("other", "changed", "steady"),
    [(scaled(oscillator(4), 3), "amplitude", "acf_12"), (oscillator(1.5), "acf_6", "amplitude")],
)
def test_a_known_change_is_found_in_the_right_statistic(other, changed, steady):
    for pair in pairs(oscillator(4), other, (50, 50), 4):
        found = er.change(*pair)
        assert found.joint_p_value <= found.p_value.sel(statistic=changed) < 0.05
        assert found.p_value.sel(statistic=steady) > 0.05


def test_the_values_are_the_scorecards_and_the_order_does_not_matter(halves, tmp_path):
    found, swapped = er.change(*halves), er.change(*halves[::-1])
    for name, half in zip(("first", "second"), halves, strict=True):
        xr.testing.assert_allclose(found[name], er.statistics(half))
    xr.testing.assert_equal(found.p_value, swapped.p_value)
    assert found.p_value.notnull().all()
    assert "notes" not in found.attrs
    er.save(found, tmp_path / "change.nc")
    xr.testing.assert_equal(er.load(tmp_path / "change.nc").p_value, found.p_value)


def test_the_base_period_and_the_dates_do_not_matter():
    truth = oscillator(4)
    first, second = record(truth, 0, 0, 20), record(truth, 0, 20, 20, "2001-01")
    moved = record(truth, 0, 20, 20, "1001-01") + 0.3
    found = er.change(first, moved)
    xr.testing.assert_allclose(found, er.change(first, second))
    assert "notes" not in found.attrs


def test_fewer_statistics_need_less_adjustment(halves):
    alone = er.change(*halves, only="cold_duration")
    every = er.change(*halves, without="diversity")
    assert list(alone.statistic) == ["cold_duration"]
    assert "diversity" not in every.statistic_group
    assert alone.joint_p_value < every.p_value.sel(statistic="cold_duration")


def test_only_shared_indices_are_tested(halves):
    found = er.change(halves[0], halves[1][["t_e"]])
    assert set(found.statistic_group.values) == {"sst", "seasons"}
    assert "h_w, nino3, nino4 are left out" in found.notes
    with pytest.raises(er.InputError, match="the second record: no statistic"):
        er.change(halves[0], halves[1][["t_e"]], only="thermocline")


def test_a_short_record_or_index_gets_no_p_value(halves):
    first, second = halves
    found = er.change(first.isel(time=slice(100)), second)
    assert found.p_value.isnull().all()
    assert found.joint_p_value.isnull()
    assert "too short" in found.notes
    found = er.change(first.assign(h_w=first.h_w.where(first.time.dt.year > 2000)), second)
    assert (found.p_value.isnull() == (found.statistic_group == "thermocline")).all()


def test_overlaps_boxes_and_trends_are_remarked_on(halves):
    first, second = halves
    assert "overlap" in er.change(first, er.sample().indices, only="sst").notes
    other = second[["nino34"]].rename(nino34="t_e")
    assert "can look like a change" in er.change(first[["t_e"]], other).notes
    trending = first[["t_e"]].copy(data={"t_e": first.t_e + np.linspace(-2, 2, first.time.size)})
    found = er.change(trending, er.anomalies(first[["t_e"]], detrend=True))
    assert "both lose it" in found.notes
    np.testing.assert_allclose(found["first"][0], found["second"][0], rtol=1e-3)


def test_the_ranges_hold_the_true_mean_about_nine_times_in_ten(bursty):
    shares = coverage(bursty, 20)
    assert 0.85 <= shares.mean() <= 0.96
    assert shares.min() >= 0.8


def test_a_range_holds_its_value_and_is_possible(halves):
    sampler = Sampler(halves[1])
    low, high = statistic_ranges(sampler).T
    assert ((low <= sampler.observed) & (sampler.observed <= high) & (low < high)).all()
    assert (low[[each.kind in ("rate", "lag") for each in sampler.statistics]] >= 0).all()
    assert np.isnan(statistic_ranges(Sampler(halves[1].isel(time=slice(60))))).all()


def test_the_observed_years_around_2000_are_weaker_but_not_beyond_chance(reference):
    found = observed(reference)
    assert found["second"].sel(statistic="amplitude") < found["first"].sel(statistic="amplitude")
    assert found.joint_p_value > 0.05


def test_a_depth_beside_a_sea_level_is_remarked_on(sample_indices):
    first, second = (
        sample_indices[["t_e", "h_w"]].sel(time=years)
        for years in (slice("2005"), slice("2006", None))
    )
    second["h_w"] = er.as_thermocline(
        (second.h_w / 200).drop_attrs().assign_attrs(units="m"), "sea_level"
    )
    assert (
        "a depth in the first record, and sea level" in er.change(first, second, only="phase").notes
    )
