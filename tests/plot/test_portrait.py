"""The portrait shows each run's standing in its own cell, for few runs and for many."""

import numpy as np
import pytest
from legibility import faults
from matplotlib.collections import QuadMesh

import enso_recon as er
from enso_recon.comparison.clivar import metrics_by_run


@pytest.fixture(scope="module")
def metrics(sample_sst):
    return er.clivar_metrics(sample_sst, sample_sst, model_period="1991-2010")


def of_runs(metrics, count):
    name = "EC-Earth3-Veg-LR_historical_r{}i1p1f2 $".format
    return metrics_by_run({name(n): metrics.assign(value=metrics.value + n) for n in range(count)})


@pytest.mark.parametrize(("count", "width"), [(3, 3.5), (48, 3.5), (48, 7)])
def test_it_is_legible(metrics, count, width):
    assert faults(er.plot.portrait(of_runs(metrics, count), width=width)) == []


def test_colours_are_standardised_and_missing_metrics_are_crossed(metrics):
    ax = er.plot.portrait(of_runs(metrics, 3)).axes[0]
    (cells,) = (each.get_array() for each in ax.findobj(QuadMesh))
    missing = metrics.value.isnull().values
    assert (cells.mask.all(axis=1) == missing).all()
    np.testing.assert_allclose(cells[0], np.array([-1, 0, 1]) * 1.5**0.5, atol=1e-9)
    (crosses,) = (line for line in ax.lines if line.get_marker() == "x")
    assert len(crosses.get_xdata()) == 3 * missing.sum() > 0
