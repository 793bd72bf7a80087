"""The ranking as metrics.json gives it."""

import numpy as np

import enso_recon as er
from enso_recon.report.metrics import _plain, _ranking


def test_each_verdict_is_in_words_and_a_missing_p_value_is_not_tested(sample_indices):
    run = er.simulate("recharge", 400)
    card = er.compare(sample_indices, {"recharge": run, "full": run[["t_e"]]}, without="diversity")
    card.group_p_value.loc[{"model": "recharge"}] = [0.05, 0.049, np.nan]
    card.p_value.loc["full"] = np.nan
    ranking = _plain(_ranking(card))
    ours, mine = (ranking["models"][name] for name in ("recharge", "full"))
    assert (ranking["only"], ranking["without"]) == ([], ["diversity"])
    assert ours["groups"] == {
        "sst": {"p_value": 0.05, "verdict": "not rejected", "drivers": []},
        "seasons": {"p_value": 0.049, "verdict": "rejected", "drivers": ["seasonality"]},
        "thermocline": {"p_value": None, "verdict": "not tested", "drivers": []},
    }
    assert ours["eastern"]["p_value"] == card.eastern_p_value.sel(model="recharge")
    assert (mine["p_value"], mine["verdict"]) == (None, "not tested")
    assert (ours["is_built_in"], mine["is_built_in"]) == (True, False)
