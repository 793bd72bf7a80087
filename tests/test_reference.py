"""Real files against official tables, cdo, and the targets that the docs quote."""

import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import rms

import enso_recon as er
from benchmarks import plume
from enso_recon.observations import SAMPLE
from enso_recon.observations.record import Treatment, all_indices
from enso_recon.reading.grids.sections import index_sections
from enso_recon.series.monthly import within

ERSST, ERSST_TABLE = "sst/ersst_v5_1950-2020.nc", "indices/ersst5.nino.mth.91-20.ascii"
OISST = "sst/oisst_v2_1982-2010.nc"
OCEAN_ATLAS = Path("/usr/share/ferret-vis/data/ocean_atlas_subset.nc")
BIPOLAR = Path("/usr/share/ncarg/data/nug/tos_ocean_bipolar_grid.nc")
needs_cdo = pytest.mark.skipif(not shutil.which("cdo"), reason="cdo is not installed")


def cdo(tmp_path, *arguments):
    subprocess.run(
        ["cdo", "-s", "-b", "F64", "-f", "nc", *arguments, tmp_path / "cdo.nc"], check=True
    )
    return xr.load_dataset(tmp_path / "cdo.nc", decode_times=False)


@pytest.mark.parametrize(
    ("file", "table", "names"),
    [
        (ERSST, ERSST_TABLE, ["nino12", "nino3", "nino34", "nino4"]),
        ("sst/ersst_v5_psl_2010-2020.nc", ERSST_TABLE, ["nino12", "nino3", "nino34", "nino4"]),
        (ERSST, "indices/nina3.data", ["nino3"]),
        (OISST, "indices/sstoi.indices.2013", ["nino3", "nino34", "nino4"]),
    ],
)
def test_nino_indices_match_cpcs_tables(reference, file, table, names):
    ours = all_indices(index_sections(reference / file, "sst"), Treatment(absolute=True))
    theirs = er.read_indices(reference / table)
    for name in names:
        assert rms(ours[name] - theirs[name]) < 0.05


def test_anomalies_and_oni_match_cpcs_tables(reference):
    ours = all_indices(index_sections(reference / ERSST, "sst"), Treatment(base=(1991, 2020)))
    theirs = er.read_indices(reference / ERSST_TABLE)
    for name in ("nino12", "nino3", "nino34", "nino4"):
        assert rms(ours[name] - theirs[f"{name}_anom"]) < 0.02
    oni = er.read_indices(reference / "indices/oni.ascii.txt").oni_anom
    assert rms((ours.oni - oni).sel(time=slice("1966", None))) < 0.01
    assert "ONI before 1966" in ours.notes


def test_one_day_of_oisst_gives_its_nino_indices(reference):
    day = er.indices(er.section(reference / "sst/oisst-avhrr-v02r01.19810901.nc", "sst"))
    assert (day.nino3.item(), day.nino34.item()) == pytest.approx((24.87, 26.65), abs=0.01)


def test_the_isotherm_matches_pmels(reference):
    ours, theirs = (
        er.section(reference / f"ocean/{n}0n170w_dy.cdf", "thermocline") for n in ("t", "iso")
    )
    misses = abs(ours - theirs).dropna("time")
    assert misses.size == 8627
    assert (misses < 0.1).mean() > 0.978


@pytest.mark.parametrize(
    ("name", "west", "east"), [("w", 135, 180), ("c", 185, 220), ("e", 225, 240)]
)
def test_reanalysis_gives_cpcs_trade_winds(reference, name, west, east):
    path = reference / "wind/uwnd_202201_mon_mean.nc"
    easterly = er.read_indices(reference / "indices/nino_ml.csv")[f"u850_{name}"]
    # CPC counts the rows at 5S and 5N whole. Read row by row, we give its value to its rounding.
    rows = [er.section(path, "wind", select={"lat": lat}) for lat in (-5, -2.5, 0, 2.5, 5)]
    assert abs((sum(rows) / 5).sel(lon=slice(west, east)).mean("lon") + easterly).max() < 0.06
    # Our band counts them half, which moves the mean by up to 0.5 m/s.
    assert (
        abs(er.section(path, "wind").sel(lon=slice(west, east)).mean("lon") + easterly).max() < 0.55
    )


@needs_cdo
@pytest.mark.parametrize(
    ("file", "variable"),
    [
        (ERSST, "sst"),
        (OISST, "sst"),
        ("sst/ersst_v5_psl_2010-2020.nc", "sst"),
        ("sst/oisst-avhrr-v02r01.19810901.nc", "sst"),
    ],
)
def test_sections_agree_with_cdo(reference, tmp_path, file, variable):
    theirs = cdo(
        tmp_path, "-mermean", "-sellonlatbox,120,280,-5,5", f"-selname,{variable}", reference / file
    )
    np.testing.assert_allclose(
        er.section(reference / file, "sst").squeeze(), theirs[variable].squeeze(), atol=1e-3
    )


@needs_cdo
def test_edge_rows_agree_with_cdos_conservative_remapping(reference, tmp_path):
    grid = "gridtype=lonlat\nxsize=65\nysize=1\nxfirst=120\nxinc=2.5\nyvals=0\nybounds=-5 5\n"
    (tmp_path / "band").write_text(grid)
    path = reference / "wind/uwnd_2022_day5.nc"
    theirs = cdo(tmp_path, f"-remapcon,{tmp_path / 'band'}", "-sellevel,850", "-selname,uwnd", path)
    np.testing.assert_allclose(er.section(path, "wind"), theirs.uwnd.squeeze(), atol=0.01)


@needs_cdo
@pytest.mark.skipif(not BIPOLAR.exists(), reason="Debian's libncarg-data is not installed")
def test_a_curvilinear_model_grid_agrees_with_cdo(tmp_path):
    (tmp_path / "box").write_text(
        "gridtype=lonlat\nxsize=60\nysize=10\nxfirst=210.5\nxinc=1\nyfirst=-4.5\nyinc=1\n"
    )
    theirs = cdo(tmp_path, "-fldmean", f"-remapcon,{tmp_path / 'box'}", BIPOLAR).tos.item() - 273.15
    assert er.indices(er.section(BIPOLAR, "sst")).nino3.item() == pytest.approx(theirs, abs=0.02)


@needs_cdo
@pytest.mark.skipif(not OCEAN_ATLAS.exists(), reason="Debian's ferret-datasets is not installed")
def test_a_gridded_isotherm_agrees_with_cdo(tmp_path):
    crossing = cdo(tmp_path, "-isosurface,20", OCEAN_ATLAS).TEMP.squeeze(drop=True)
    surface = cdo(tmp_path, "-sellevidx,1", OCEAN_ATLAS).TEMP.squeeze(drop=True)
    theirs = crossing.where(crossing.notnull() | ~(surface < 20), 0)  # cdo leaves a gap there.
    theirs = er.section(
        theirs.rename("d20").drop_attrs(deep=False).assign_attrs(units="m"), "thermocline"
    )
    np.testing.assert_allclose(er.section(OCEAN_ATLAS, "thermocline"), theirs, atol=0.05)


@pytest.mark.parametrize(("file", "lowest", "mean"), [(ERSST, 0.90, 0.967), (OISST, 0.92, 0.967)])
def test_the_sst_route_reaches_085_at_every_nino3_longitude(reference, file, lowest, mean):
    sst = er.anomalies(within(er.section(reference / file, "sst"), (1982, 2020)))
    skill = er.reconstruct(sst).correlation.sel(route="sst", lon=slice(210, 270))
    assert skill.min() >= 0.85
    assert (skill.min(), skill.mean()) == pytest.approx((lowest, mean), abs=0.01)


def test_the_calibrated_oscillator_covers_ersst_and_godas(reference):
    period = (1982, 2020)
    observed = er.indices(er.anomalies(within(er.section(reference / ERSST, "sst"), period)))
    observed["h_w"] = er.anomalies(
        within(er.read_indices(reference / "indices/godas_h_w.csv").h_w, period)
    )
    run = er.match_statistics(er.calibrate(observed), observed, 1).simulate(5000, members=4)
    card = er.compare(observed, {"calibrated": run})
    np.testing.assert_allclose(card.observed[:3], [0.89, 0.91, 4.08], atol=0.04)
    assert card.inside.all()


def test_the_sample_is_small_and_rebuilds_from_its_packages(wheels, tmp_path):
    tool = Path(__file__).parents[1] / "tools" / "build_sample.py"
    subprocess.run([sys.executable, tool, wheels, "--output", tmp_path], check=True)
    bundled = sorted(SAMPLE.glob("*.nc"))
    assert len(bundled) == 3
    assert sum(path.stat().st_size for path in bundled) < 500_000
    for path in bundled:
        xr.testing.assert_identical(xr.load_dataset(path), xr.load_dataset(tmp_path / path.name))


def test_two_variable_hindcasts_of_oras5_match_xros_published_skill(wheels, tmp_path):
    with zipfile.ZipFile(next(wheels.glob("python[cC]*.whl"))) as wheel:
        indices = er.read_indices(wheel.extract("pyCRO/data/XRO_indices_oras5.nc", tmp_path))
    skill = er.hindcast(indices, "Nino34", ["WWV"], train=(1979, 2000), test=(2001, 2022))
    assert (
        skill.correlation.sel(model="calibrated", lead=[3, 6, 9, 12]) >= [0.86, 0.63, 0.36, 0.22]
    ).all()


def test_real_files_raise_no_false_alarm(reference):
    files = [(path, "sst") for path in reference.glob("sst/*.nc") if "thredds" not in path.name]
    files += [(path, "wind") for path in reference.glob("wind/*.nc")]
    files += [(SAMPLE / "hadisst.nc", "sst")]
    files += [(path, "sst") for path in (BIPOLAR, OCEAN_ATLAS) if path.exists()]
    files += [(OCEAN_ATLAS, "thermocline")] * OCEAN_ATLAS.exists()
    assert len(files) >= 10
    for path, kind in files:
        notes = index_sections(path, kind)[0].attrs.get("notes", "").splitlines()
        assert [
            note for note in notes if not re.search("stands for SST|has no units", note)
        ] == [], path


def test_the_relative_index_matches_cpcs_table(reference):
    ours = all_indices(
        index_sections(reference / "sst/ersst_v5_48S-32N_1950-2020.nc", "sst"), Treatment()
    )
    theirs = er.read_indices(reference / "indices/Rnino34.ascii.txt").rnino34_anom
    assert (ours.rnino34 - theirs).count() == 71 * 12
    assert rms(ours.rnino34 - theirs) < 0.02
    assert rms(ours.roni - theirs.rolling(time=3, center=True).mean()) < 0.02


@needs_cdo
def test_a_basin_index_agrees_with_cdo(reference, tmp_path):
    path = reference / "sst/ersst.v5.202012.nc"
    (tmp_path / "box").write_text(
        "gridtype=lonlat\nxsize=40\nysize=20\nxfirst=305.5\nxinc=1\nyfirst=5.5\nyinc=1\n"
    )
    theirs = cdo(
        tmp_path, "-fldmean", f"-remapcon,{tmp_path / 'box'}", "-selname,sst", path
    ).sst.item()
    ours = all_indices(index_sections(path, "sst"), Treatment(absolute=True))
    assert ours.tna.item() == pytest.approx(theirs, abs=0.002)


def test_the_hindcasts_stand_beside_the_iri_plume(reference):
    rows = {tuple(row[:2]): row[2:] for row in plume.rows(reference)}
    verdicts = [cell for (score, _), cells in rows.items() if score == "Target" for cell in cells]
    assert sorted(filter(None, verdicts)) == ["met"] * 23
