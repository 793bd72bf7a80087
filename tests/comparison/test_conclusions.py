"""A study's plan, its pairs and its conclusions, without the workflow."""

import numpy as np
import pytest
import xarray as xr

import enso_recon as er
from enso_recon.comparison.study import Finding, findings_in, study_table
from enso_recon.pipeline.configuration import resolve
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.steps.studying import study_dataset, study_pair
from enso_recon.pipeline.study_plan import StudyPlan
from enso_recon.report.exports import study_csv
from enso_recon.report.study_report import study_metrics
from enso_recon.series.joining import unnested


def plan_of(**changes):
    return StudyPlan(Plan(resolve(changes)))


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    reading = plan_of().reading("sample")
    del reading["reads"]
    path = tmp_path_factory.mktemp("dataset") / "sample.nc"
    er.save(study_dataset(**reading), path)
    return {"dataset": er.load(path)}


def test_with_no_configuration_it_has_the_samples_halves_and_no_fitted_model(sample):
    plan = plan_of()
    assert plan.analysis["built_in"] == ["full", "projection", "recharge", "delayed", "multiscale"]
    analysis = plan.analysis | {"built_in": ["textbook"]}
    pairs = [study_pair(sample, **years, **analysis) for years in plan.periods("sample").values()]
    assert [pair.period for pair in pairs] == ["1991-2005", "2006-2020"]
    assert findings_in(pairs[0])["model.textbook.in_sample"].value == 1


def test_a_period_that_a_field_does_not_reach_costs_that_field_or_the_pair(sample):
    analysis = plan_of(models=["recharge"]).analysis
    early = study_pair(sample, (1980, 2000), None, **analysis)
    assert "HadISST, 5° sample has 48% of the period's months" in early.skipped
    late = study_pair(sample, (2018, 2021), None, **analysis)
    assert "ORAS5 Hw, 120°E–155°W has 75% of the period's months" in late.notes
    assert "phase" not in late.quantity
    assert "amplitude" in late.quantity


def test_a_dataset_keeps_its_own_years_only_if_they_hold_no_period_of_the_study():
    datasets = {
        name: {"tables": "a.csv", "period": years}
        for name, years in (("a", "1-300"), ("b", "1850-2014"))
    }
    study = {"observations": ["a", "b"], "periods": ["1950-1980", "1991-2020"], "reference": "noaa"}
    plan = plan_of(datasets=datasets, study=study)
    assert list(plan.periods("a")) == ["1-300"]
    assert list(plan.periods("b")) == list(plan.periods("noaa")) == ["1950-1980", "1991-2020"]
    assert [each.years("sst", 2030) for each in plan.downloads] == [range(1982, 2021)]


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({"observations": ["sampel"]}, "Did you mean 'sample'"),
        ({"reference": "nobody"}, "unknown dataset"),
        ({"periods": ["2000-1990"]}, "not a period"),
        ({"periods": ["1990-2000", [1990, 2000]]}, "non-unique"),
        ({"period": ["1990-2000"]}, "Did you mean 'periods'"),
    ],
)
def test_a_wrong_study_is_refused(study, words):
    with pytest.raises(er.InputError, match=words):
        plan_of(study=study).check()


def test_a_conclusion_holds_only_where_its_whole_range_shows_it():
    def row(skewness, p_value, **more):
        found = {"amplitude": Finding(1), "skewness": Finding(*skewness)}
        return found | {"model.=x.p_eastern": Finding(p_value), "model.=x.rank": Finding(1)} | more

    rows = {
        ("a", "1-20"): row((0.5, 0.1, 0.9), 0.01),
        ("a", "21-40"): row((0.5, -0.1, 1.1), 0.049, seasonality=Finding(0.8, 0.6, 0.9)),
        ("a", "1-20 to 21-40"): {"change.p_value": Finding(0.02), "change.p_phase": Finding(0.03)},
        ("b", "1-20"): row((0.5, 0.2, np.inf), np.nan),
    }
    study = study_table(rows, {"=x": False})
    metrics = study_metrics(study, {}, {}, {})
    assert metrics["summary"] == {
        "some": ["The SST is skewed towards El Niño (2 of 3): not in a 21-40."],
        "all": ["“=x” is rejected for the east (2 of 2)."],
        "none": ["The SST varies more in winter than in spring (0 of 1)."],
    }
    (change,) = metrics["changes"].values()
    assert change == {
        "p_value": "0.020",
        "has_changed": True,
        "statistics": ["the thermocline’s phase"],
    }
    assert "b,1-20,skewness,0.5,0.2,inf\nb,1-20,model.=x.rank,1,,\n" in study_csv(study)


def test_a_dataset_is_stored_with_each_series_on_its_own_axes(sample, sample_sst):
    parts = unnested(sample["dataset"])
    xr.testing.assert_allclose(er.anomalies(parts["sst"].sst), sample_sst)
    assert parts["wind"].lon.size != parts["sst"].lon.size
