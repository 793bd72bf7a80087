import pytest
from support import sst_field

import enso_recon as er
from enso_recon.pipeline.configuration import WORKFLOW_ROOT, read_config, resolve
from enso_recon.storage import FORMAT_VERSION, atomic, read_json


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"detrnd": True}, "'detrnd'. Did you mean 'detrend'"),
        ({"simulation": {"year": 5}}, "simulation: 'year'"),
        ({"simulation": {"years": -5}}, r"simulation\.years"),
        ({"simulation": {"seed": True}}, r"simulation\.seed"),
        ({"boxes": {"iod": {"west": 0, "east": 9, "south": 0, "north": 9}}}, "boxes.iod: .*taken"),
        ({"boxes": {"x": {"west": 0, "east": 9, "south": 9, "north": 0}}}, "boxes.x: has no area"),
        ({"simulation": 3}, "simulation"),
        ({"detrend": "maybe"}, "detrend"),
        ({"period": "2020-1990"}, "period"),
        ({"mirror": "ftp://x"}, "mirror"),
        ({"model": {"r_est": 1}}, "r_est"),
        ({"model": {"chi_o": float("nan")}}, "chi_o"),
        ({"sweep": {"grid": {"n_ocean": [2]}}}, "sweep: parameter n_ocean"),
        ({"hindcast": {"train": "1980-2000"}}, "both"),
        ({"observations": "noa"}, "Did you mean 'noaa'"),
        ({"observations": "../up", "datasets": {"../up": {"sst": "a.nc"}}}, "is not a name"),
        ({"datasets": {"sample": {"wind": {"source": "godas"}}}}, "wind source 'godas'"),
        ({"datasets": {"sample": {"sst": {"label": "x"}}}}, "where its data is"),
        ({"sources": {"godas": {"last_date": "soon"}}}, r"sources\.godas\.last_date"),
    ],
)
def test_an_unknown_key_or_bad_value_is_refused_by_name(changes, words):
    with pytest.raises(er.InputError, match=words):
        resolve(changes)


def test_shorthands_and_numbers_as_text_are_written_out_once():
    config = resolve(
        {
            "period": "1982-2020",
            "model": {"r_east": "8e-1"},
            "sweep": {"grid": {"chi_a": ["0.3"]}},
            "datasets": {"noaa": {"sst": "mine.nc", "wind": None}},
            "sources": {"godas": {"url": "http://127.0.0.1/{year}.nc"}},
        }
    )
    assert (config["period"], config["model"]) == ([1982, 2020], {"r_east": 0.8})
    assert config["sweep"]["grid"] == {"chi_a": [0.3]}
    assert config["datasets"]["noaa"].get("sst") == {"files": ["mine.nc"]}
    assert config["datasets"]["noaa"].get("wind") is None
    assert config["sources"]["godas"]["variable"] == "pottmp"
    assert resolve(config) == config


@pytest.mark.parametrize(
    "path", sorted((WORKFLOW_ROOT / "config/examples").glob("*.yaml")), ids=lambda p: p.name
)
def test_the_examples_are_valid(path):
    assert resolve(read_config(path)) != resolve({})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_encodings_are_read(tmp_path, encoding):
    (tmp_path / "c.yaml").write_text("observations: niño\r\n", encoding=encoding)
    assert read_config(tmp_path / "c.yaml") == {"observations": "niño"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: 1\na: 2", "line 2 repeats"),
        ("a: [", "YAML"),
        ("- a", "key: value"),
        ("", "no settings"),
    ],
)
def test_a_broken_file_is_explained(tmp_path, text, words):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(er.InputError, match=rf"c\.yaml: .*{words}"):
        read_config(tmp_path / "c.yaml")


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(ZeroDivisionError), atomic(tmp_path / "out") as scratch:
        scratch.write_text("new")
        _ = 1 / 0
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


def test_stored_files_carry_a_format_version_and_a_newer_one_is_refused(tmp_path):
    er.save(sst_field(2), tmp_path / "a.nc")
    assert er.load(tmp_path / "a.nc").format_version == FORMAT_VERSION == 1
    (tmp_path / "a.json").write_text('{"format_version": 2}')
    with pytest.raises(er.InputError, match="Upgrade"):
        read_json(tmp_path / "a.json")
