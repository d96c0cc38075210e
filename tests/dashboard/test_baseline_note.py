from types import SimpleNamespace

import transient
from dashboard.pages.plan import results
from tests.shops import priced, product, shop, step


def test_the_note_gives_the_peak_of_wip_though_the_plan_has_costs(monkeypatch):
    scenario = shop(priced(product("Job", step("M", 1), orders=[[2, 7]]), due=[[3, 7]], late=1000), horizon=10)
    run = SimpleNamespace(status=SimpleNamespace(forecast=transient.predict(scenario, replications=2), finished=True))
    monkeypatch.setattr(results, "simulator", lambda: SimpleNamespace(run_for=lambda *_: run))
    kept = SimpleNamespace(baseline=SimpleNamespace(name="Now", scenario=scenario))
    work = SimpleNamespace(kept=kept, scenario=scenario, seed=1)
    baseline = results._baseline_of(work, SimpleNamespace(began=None), "")
    assert baseline.note == "The baseline, Now, peaks at 7 jobs at hour 2."
