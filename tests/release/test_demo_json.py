"""`lpm demo --json` nests the objects whose keys the stored workspace pins."""

from storage import demo


def test_the_demo_keeps_its_keys(unserved, make_workspace, lpm, monkeypatch):
    tiny = "name = 'demo'\ntarget = 1.005\nhorizon = 1\nvalidation.paths = 50\nsweep.targets = 1.005\n"
    monkeypatch.setattr(demo, "_MANDATE", tiny + "backtest.starts = '2011-01-01'")
    make_workspace(table=None)
    output = lpm.json("demo")
    assert {"synthetic", "workspace", "rebalance", "sweep", "backtest"} <= output.keys()
    assert ("orders" in output["rebalance"], "rows" in output["sweep"], "summary" in output["backtest"]) == (
        True,
    ) * 3
