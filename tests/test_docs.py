"""The manual's examples run."""

import re
import runpy

import pytest

import transient
from tests.shops import ROOT
from transient.scenario.storage import to_yaml


def block(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)[1]


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", "No station is overloaded"),
        ("docs/reference/python.md", "Weld"),
        ("docs/guides/importing.md", "The model repeats the log"),
        ("docs/guides/optimising.md", "The best plan found"),
        ("docs/guides/lead-time.md", "95% of jobs are done within"),
        ("docs/guides/control.md", "With the policy found"),
        ("docs/guides/comparing.md", "Level, against Surge"),
    ],
)
def test_python_examples(tmp_path, monkeypatch, capsys, page, printed):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example.py").write_text(block(page, "python"))
    runpy.run_path(str(tmp_path / "example.py"))
    assert capsys.readouterr().out.startswith(printed)


def test_the_scenario_example(tmp_path):
    (tmp_path / "example.yaml").write_text(block("docs/reference/scenario.md", "yaml"))
    assert transient.check(transient.load(tmp_path / "example.yaml")).bottleneck == "Build"


def test_the_policy_example(tmp_path):
    (path := tmp_path / "example.yaml").write_text(to_yaml(transient.example()) + block("docs/guides/control.md", "yaml"))
    assert transient.load(path).control.markings[0].name == "crowded"


def test_every_public_name_is_documented():
    reference = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    assert [name for name in transient.__all__ if f"`{name}" not in reference] == []
