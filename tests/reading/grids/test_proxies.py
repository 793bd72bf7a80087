"""Stress for the wind, and sea level or heat content for the thermocline."""

import numpy as np
import pytest
import xarray as xr
from fields import assert_section, depth, gridded, named, notes, sst, wind

import enso_recon as er
from enso_recon.cli import main
from enso_recon.pipeline.configuration import resolve, warn_of_unused_keys
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.steps.observing import field_section, further_runs
from enso_recon.reading.tables.index_files import index_series
from enso_recon.series.joining import unbundle_runs

STRESS = {"quantity": "wind_stress"}
LEVEL = {"quantity": "sea_level"}
CMIP = {"standard_name": "surface_downward_eastward_stress"}
FLUX = {"long_name": "Monthly Mean of Momentum Flux"}


def stress(steps=48):
    return 0.01 * wind(steps=steps)


def as_file_has_it(section, name, units, **attrs):
    return named(section.drop_attrs(deep=False), name, units, **attrs)


@pytest.mark.parametrize(
    ("name", "units", "factor", "attrs", "words"),
    [
        ("tauu", "Pa", 1, CMIP, "covers land too"),
        ("tauuo", "N m-2", 1, {"standard_name": "surface_downward_x_stress"}, ""),
        ("uflx", "N/m^2", -1, FLUX, "sign is reversed"),  # On the air, as in NCEP's reanalysis.
        ("uflx", "N/m^2", 1, FLUX, ""),  # On the sea, under the same name.
        ("TAUX", "dyne/centimeter^2", 10, {}, ""),
        ("TAUX", "N/m2", -1, {"long_name": "Zonal surface stress"}, "sign is reversed"),
        ("tauu", "Pa", -1, CMIP, "whatever its attributes say"),
        ("tauu", "Pa", 1, {"positive": "up"}, "not believed"),
    ],
)
def test_a_stress_is_made_positive_under_westerlies(name, units, factor, attrs, words):
    field = named(factor * stress(), name, units, **attrs)
    field["tauv"] = field[name].drop_attrs(deep=False).assign_attrs(units=units)
    found = er.section(field, "wind", **STRESS)
    assert_section(found, stress(), atol=1e-7)
    assert (found.units, found.quantity) == ("N/m2", "wind_stress")
    assert words in notes(found)
    with pytest.raises(er.InputError, match="`quantity: wind_stress`"):
        er.section(field[[name]], "wind")


def test_anomalies_of_stress_take_a_stated_sign_and_a_flux_must_have_one():
    truth = stress() - stress().mean("time")
    upward = named(-truth, "x", "Pa", standard_name="surface_upward_eastward_stress")
    assert_section(er.section(upward, "wind", **STRESS), truth, atol=1e-7)
    flux = named(-truth, "uflx", "Pa", **FLUX)
    with pytest.raises(er.InputError, match="do not show its sign"):
        er.section(flux, "wind", **STRESS)
    assert_section(er.section(flux, "wind", scale=-1, **STRESS), truth, atol=1e-7)
    assert "taken as positive" in notes(er.section(named(truth, "taux", "Pa"), "wind", **STRESS))


def test_an_atmospheres_stress_over_land_is_left_out_by_its_land_fraction():
    is_land = (stress().lon < 140) & (stress().lat < 0)
    field = named(stress().where(~is_land, 0.9), "tauu", "Pa", **CMIP)
    field["sftlf"] = 100.0 * is_land
    assert_section(er.section(field, "wind", **STRESS), stress(), atol=1e-7)


@pytest.fixture(scope="module")
def by_stress():
    data = er.sample()
    given = as_file_has_it(0.012 * data.wind, "tauu", "Pa", **CMIP)
    return data, er.anomalies(er.section(given, "wind", **STRESS), (1991, 2020))


def test_the_routes_give_from_a_stress_what_they_give_from_its_wind(by_stress):
    data, tau = by_stress
    wanted = er.reconstruct(data.sst, er.anomalies(data.wind, (1991, 2020)))
    found = er.reconstruct(data.sst, tau)
    for route in ("wind_optimal", "wind_gain"):
        ours, theirs = (each.reconstruction.sel(route=route) for each in (found, wanted))
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
    np.testing.assert_allclose(found.wind_optimal_error, wanted.wind_optimal_error, atol=1e-5)
    assert found.reconstruction.sel(route="wind").isnull().all()
    assert np.isnan(found.wind_gain)
    assert "does not apply" in found.notes
    assert "sign may be wrong" not in found.notes
    assert "sign may be wrong" in er.reconstruct(data.sst, tau.copy(data=-tau.values)).notes
    assert (list(er.indices(tau)), er.indices(tau).tau_w.units) == (["tau_w"], "N/m2")


def test_the_smoother_takes_a_stress_but_not_for_modes_of_a_wind(by_stress):
    data, tau = by_stress
    surface, breeze, tau = data.sst[:144], er.anomalies(data.wind, (1991, 2020))[:144], tau[:144]
    wanted, found = (er.assimilate(surface, each) for each in (breeze, tau))
    np.testing.assert_allclose(found.h_w, wanted.h_w, atol=0.03 * float(wanted.h_w.std()))
    assert found.wind.units == "N/m2"
    with pytest.raises(er.InputError, match="only one is a stress"):
        er.assimilate(wind=tau, model=er.observed_modes(surface, wind=breeze))


@pytest.mark.parametrize(
    ("name", "units", "per_metre", "datum", "options", "proxy"),
    [
        ("zos", "m", 1 / 200, -3, LEVEL, "sea level at 200 m per m"),
        ("sla", "cm", 100 / 210, 0, LEVEL | {"scale": 210}, "sea level at 210 m per m"),
        (
            "sohtc300",
            "J/m2",
            5e7,
            3e11,
            {"quantity": "heat_content", "scale": 2e-8},
            "heat content at 2e-08 m per J/m2",
        ),
    ],
)
def test_a_proxy_gives_the_depths_anomalies_whatever_its_datum(
    tmp_path, name, units, per_metre, datum, options, proxy
):
    truth = depth(steps=48)
    field = named(datum + per_metre * truth, name, units)
    with pytest.raises(er.InputError, match=f"`quantity: {options['quantity']}`"):
        er.section(field, "thermocline")
    found = er.section(field, "thermocline", **options)
    er.save(found, tmp_path / "section.nc")
    wanted = er.indices(er.section(named(truth, "d20", "m"), "thermocline"))
    again = (er.section(tmp_path / "section.nc", "thermocline", **each) for each in ({}, options))
    for section in (found, *again):
        indices = er.indices(section)
        np.testing.assert_allclose(er.anomalies(indices).h_w, er.anomalies(wanted).h_w, atol=1e-3)
        assert proxy == indices.h_w.proxy
        assert proxy in indices.notes
        assert proxy in indices.h_w.source


@pytest.mark.parametrize(
    ("field", "kind", "options", "words"),
    [
        (named(stress(), "tauv", "Pa"), "wind", STRESS, "no zonal stress"),
        (named(wind(), "uwnd", "m/s"), "wind", STRESS, "not those of wind stress"),
        (named(stress(), "tauu", "Pa"), "wind", STRESS | {"scale": 3}, "its sign"),
        (named(stress(), "tauu", "Pa"), "thermocline", STRESS, "only for the wind"),
        (named(depth(), "d20", "m"), "thermocline", LEVEL, "not sea level"),
        (named(depth(), "zos", "m"), "thermocline", LEVEL, "State the right units"),
        (named(depth(steps=48) / 200, "zos", "cm"), "thermocline", LEVEL, "s.d. of 0.035 m"),
        (named(sst(), "t300", "degC"), "thermocline", {"quantity": "heat_content"}, "needs a"),
        (named(sst(), "t300", "degC"), "thermocline", {}, "`quantity: heat_content`"),
        (named(depth(), "d20", "m"), "thermocline", {"scale": 200}, "no `quantity`"),
        (named(depth(), "zos", "m"), "thermocline", LEVEL | {"scale": -200}, "above zero"),
        (named(depth(), "zos", "m"), "thermocline", {"quantity": "sealevel"}, "'sea_level'"),
    ],
)
def test_what_is_not_as_the_user_says_is_refused(field, kind, options, words):
    with pytest.raises(er.InputError, match=words):
        er.section(field, kind, **options)


@pytest.fixture(scope="module")
def records():
    """The sample's indices, and the same with an H_W that is half as large, from sea level."""
    plain = er.sample().indices[["t_e", "h_w"]]
    level = plain.h_w.copy(data=plain.h_w.values / 2).assign_attrs(quantity="sea_level", units="cm")
    with pytest.raises(er.InputError, match="as_thermocline"):
        er.fit_recharge(plain.assign(h_w=level))
    return plain, plain.assign(h_w=er.as_thermocline(level, "sea_level", 100))


def test_the_scorecard_says_which_statistic_has_the_scale(records):
    plain, by_level = records
    wanted, found = (er.compare(each, {"run": by_level}, without="seasons") for each in records)
    ratio = (found.observed / wanted.observed).to_series()
    assert ratio.pop("h_w_amplitude") == pytest.approx(0.5)
    np.testing.assert_allclose(ratio, 1, rtol=1e-5)
    assert "sea level at 100 m per m stands for the thermocline" in found.notes
    assert "the run 'run' has sea level at 100 m per m" in wanted.notes
    assert "stands for" not in wanted.notes
    assert "sea level" in found.data_sources
    assert "proxy" not in plain.h_w.attrs


def test_the_fits_say_so_too(records, tmp_path):
    wanted, found = map(er.fit_recharge, records)
    np.testing.assert_allclose([found.F1, found.R], [2 * wanted.F1, wanted.R], rtol=1e-5)
    er.save(found, tmp_path / "fit.nc")
    stored = er.TextbookOscillator.from_dataset(er.load(tmp_path / "fit.nc"))
    assert "sea level at 100 m per m" in stored.summary().notes
    physics = er.fit_physics(records[1], parameters=er.Parameters(n_ocean=14), free=["r_west"])
    assert "sea level at 100 m per m" in physics.summary().notes


@pytest.fixture
def level_file(tmp_path):
    field = gridded(lambda n, lon: 0.5 + 0.05 * np.sin(n) + 0 * lon, steps=48)
    named(field, "zos", "m").to_netcdf(tmp_path / "zos.nc")
    return str(tmp_path / "zos.nc")


def test_a_printed_table_keeps_its_proxy(level_file, tmp_path, capsys):
    main(["indices", "thermocline", level_file, "--quantity", "sea_level", "--scale", "210"])
    (tmp_path / "table.csv").write_text(capsys.readouterr().out)
    series = er.read_indices(tmp_path / "table.csv")
    wanted = er.field_indices(level_file, "thermocline", quantity="sea_level", scale=210)
    for name in ("h_w", "wwv"):
        found = series[name]
        np.testing.assert_allclose(found, wanted[name], atol=1e-4)
        assert (found.proxy, found.quantity, found.units) == (wanted.h_w.proxy, "thermocline", "m")


@pytest.mark.parametrize(
    ("heading", "proxy"),
    [
        ("H_W (M; FROM SEA LEVEL AT 210 M PER M)", "sea level at 210 m per m"),
        ("h_w (m; from heat content at 2e-08 m per J m-2)", "heat content at 2e-08 m per J m-2"),
    ],
)
def test_a_proxys_heading_is_read_in_any_case(heading, proxy, tmp_path):
    (tmp_path / "table.csv").write_text(f"time,{heading}\n2000-01,3\n2000-02,-4\n")
    found = er.read_indices(tmp_path / "table.csv").h_w
    assert (found.proxy, found.quantity, found.units.lower()) == (proxy, "thermocline", "m")


def test_the_configuration_takes_a_proxy_for_a_field_an_index_and_a_run(level_file, tmp_path):
    level = {"files": level_file, "label": "Ours", **LEVEL}
    rows = (f"{2000 + n // 12}-{n % 12 + 1:02}-01,{5 * np.sin(n):.4f}\n" for n in range(48))
    (tmp_path / "gauge.csv").write_text("time,ssh (cm)\n" + "".join(rows))
    gauge = {"h_w": {"files": str(tmp_path / "gauge.csv"), **LEVEL}}
    run = {"thermocline": level, "wind": level_file, "indices": {"iod": level_file}}
    datasets = {"sample": {"thermocline": level, "indices": gauge}}
    plan = Plan(resolve({"datasets": datasets, "models": {"mine": run}}))
    section = field_section(plan.files("thermocline"), [], **plan.field("thermocline"))["section"]
    assert section.thermocline.source == "Ours, from sea level at 200 m per m"
    np.testing.assert_allclose(index_series([], plan.series)["h_w"], 10 * np.sin(range(48)), 1e-3)
    assert "not used: wind, thermocline.label, indices.iod." in (
        further_runs(plan.runs, [])["runs"].notes
    )
    runs = unbundle_runs(further_runs({"mine": {"thermocline": level}}, [])["runs"])
    assert {each.proxy for each in runs["mine"].values()} == {"sea level at 200 m per m"}


@pytest.mark.parametrize(
    ("dataset", "words"),
    [
        ({"sst": {"files": "a.nc", **LEVEL}}, "only for the thermocline"),
        ({"indices": {"nino3": {"files": "a.csv", **LEVEL}}}, "only for the thermocline"),
        ({"wind": {"files": "a.nc", "scale": 1}}, "no `quantity`"),
        ({"thermocline": {"source": "godas", **LEVEL}}, "has its own quantity"),
    ],
)
def test_a_proxy_in_the_wrong_place_is_refused_before_any_work(dataset, words):
    with pytest.raises(er.InputError, match=words):
        resolve({"datasets": {"sample": dataset}})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ""),
        ({"datasets": {"noaa": {"sst": {"source": "oisst-daily", "units": "K"}}}}, "used: units"),
        ({"datasets": {"mine": {"sst": "a.nc"}}}, "not used: mine"),
        (
            {
                "observations": "mine",
                "datasets": {"mine": {"tables": "a.csv"}},
                "boxes": {"reef": {"west": 1, "east": 9, "south": 1, "north": 9}},
            },
            "`boxes` is not used",
        ),
    ],
)
def test_keys_with_no_effect_are_named(changes, words, caplog):
    warn_of_unused_keys(resolve(changes))
    assert words in caplog.text
    assert len(caplog.records) == bool(words)


def test_godas_sea_level_follows_its_own_thermocline(reference):
    ocean = reference / "ocean"
    path = ocean / "godas_ssh_section_1980-2020.nc"
    west = er.section(path, "thermocline", **LEVEL).sel(lon=slice(120, 180)).mean("lon")
    found = er.anomalies(west.sel(time=slice("1980", "2019")))
    truth = er.anomalies(er.read_indices(reference / "indices/godas_h_w.csv")).h_w
    assert xr.corr(found, truth) > 0.9
    assert 0.85 < found.std() / truth.std() < 1.15
    grid, ready = (er.section(p, "thermocline", **LEVEL) for p in (ocean / "sshg.1997.nc", path))
    assert not ready.is_anomaly
    np.testing.assert_allclose(er.indices(grid).h_w, er.indices(ready).h_w.sel(time="1997"), 0.005)
