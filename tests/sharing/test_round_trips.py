from hypothesis import given, settings, strategies as some

import transient
from tests.scenario.any_scenario import scenarios
from transient.io import links, scenario_sets
from transient.methods import scoring
from transient.report.text.changes import changes


@settings(max_examples=300)
@given(scenarios(), some.sets(some.sampled_from(scoring.APPROXIMATIONS)), some.integers(0, links.MAX_SEED))
def test_any_scenario_survives_files_sets_and_links_unchanged(tmp_path_factory, scenario, methods, seed):
    for name in ("copy.yaml", "copy.json"):
        transient.save(scenario, path := tmp_path_factory.getbasetemp() / name)
        assert transient.load(path) == scenario

    kept = scenario_sets.ScenarioSet(
        version=1, baseline=scenario.name, scenarios=[{"name": scenario.name, "scenario": scenario}]
    )
    assert scenario_sets.read_scenario_or_set(kept.to_yaml().encode(), "set") == kept

    opened = links.read_link(links.link_suffix(links.View(scenario=scenario, methods=methods, seed=seed))[3:])
    assert (opened.scenario, set(opened.methods), opened.seed) == (scenario, methods, seed)
    assert changes(scenario, opened.scenario) == []
