import pytest
from support import sst_field

import enso_recon as er
from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.pipeline.configuration import read_config, resolve
from enso_recon.pipeline.plan import Plan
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
        ({"comparison": {"only": "season"}}, "comparison.only: .*Did you mean 'seasons'"),
        ({"comparison": {"without": ["sst", "skew"]}}, "Did you mean 'skewness'"),
        ({"comparison": {"without": True}}, r"comparison\.without"),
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


def test_the_papers_set_up_is_forty_years_of_daily_sst_and_wind_with_godas():
    config = resolve({"observations": "paper"})
    plan, daily = Plan(config), Plan(resolve({"observations": "noaa-daily"}))
    assert (config["period"], config["base_period"]) == ([1982, 2021], None)
    assert plan.sources == {kind: daily.sources[kind] for kind in ("sst", "thermocline", "wind")}
    assert {plan.years(kind, 2030) for kind in plan.sources} == {range(1982, 2022)}
    assert resolve(config) == config
    assert resolve({"observations": "paper", "period": "1990-2000"})["period"] == [1990, 2000]


def test_a_users_own_dataset_called_paper_stays_as_it_was():
    config = resolve({"observations": "paper", "datasets": {"paper": {"sst": "mine.nc"}}})
    assert (config["period"], Plan(config).inputs) == (None, ["sst"])
    no_wind = resolve({"observations": "paper", "datasets": {"paper": {"wind": None}}})
    assert Plan(no_wind).inputs == ["sst", "thermocline"]
    assert resolve(no_wind) == no_wind
    depth = resolve({"observations": "paper", "datasets": {"paper": {"indices": {"h_w": "a.csv"}}}})
    assert Plan(depth).inputs == ["sst", "thermocline", "wind"]


@pytest.mark.parametrize(
    "path", sorted((WORKFLOW_ROOT / "config/examples").glob("*.yaml")), ids=lambda p: p.name
)
def test_the_examples_are_valid(path):
    assert resolve(read_config(path)) != resolve({})


def chained(value, count):
    """Settings in which each value refers to the one before it."""
    lines = [f"k{n + 1}: &k{n + 1} {value.format(n)}" for n in range(count)]
    return "\n".join(["k0: &k0 {x: 1}", *lines])


def test_a_few_aliases_are_written_out(tmp_path):
    (tmp_path / "c.yaml").write_text(chained("{{<<: *k{0}}}", 2))
    assert read_config(tmp_path / "c.yaml") == {key: {"x": 1} for key in ("k0", "k1", "k2")}


@pytest.mark.parametrize("key", ["stress (N/m2)", "", "time", "-x", "x ", "a\tb", "x" * 300])
def test_an_index_name_that_cannot_be_stored_is_refused_by_its_key(key):
    with pytest.raises(
        er.InputError, match=r"datasets\.sample\.indices: '.*under `column`"
    ) as raised:
        resolve({"datasets": {"sample": {"indices": {key: "a.csv"}}}})
    assert repr(key) in str(raised.value)


@pytest.mark.parametrize("key", ["Niño 3.4 (°C)", "u_w (m/s)", "WWV (m)", "é"])
def test_an_index_name_may_have_spaces_and_brackets(key):
    assert resolve({"datasets": {"sample": {"indices": {key: "a.csv"}}}})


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
        pytest.param("a: " + "[" * 900 + "]" * 900, "over 30 levels", id="deep brackets"),
        pytest.param("".join(f"{' ' * n}a:\n" for n in range(700)), "30 levels", id="deep keys"),
        pytest.param(chained("[*k{0}]", 700), "over 30 levels", id="deep by aliases"),
        pytest.param(chained("[" + "*k{0}," * 8 + "]", 12), "2 MB once", id="wide by aliases"),
        pytest.param(chained("{{<<: [" + "*k{0}," * 8 + "]}}", 12), "2 MB once", id="merged"),
        pytest.param("#" * 2_000_001, "limit of 2 MB", id="long"),
        ("a: &a [*a]", "inside its own anchor"),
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
