"""Live files as Python writes them, and what gets none. tests/browser/test_live_file.py opens them."""

import base64
import gzip
import json
import re

import numpy as np
import pytest

import transient
from dashboard.pages.lessons.lesson import LessonLibrary, read
from dashboard.pages.lessons.saving import lesson_file
from tests.sharing.test_documents import Page
from tests.shops import exponential, machine
from transient import io
from transient.methods import RunOptions
from transient.methods.tfm import find_model

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
SHOP = transient.example("bike-frames")
LESSON = """---
version: 1
scenario: bike-frames
controls:
  surge:
    label: The surge
    options:
      none: {products.Frame.releases.rate: 20}
      "<b>large</b>": {}
      slower cutting: {products.Frame.route.1.time.mean: 0.03}
answer: peak_wip
choices:
- {text: Under 50, below: 50}
- {text: "</script> more"}
---
# How high?

With {{surge}}, <img src=x> **how high** does WIP get? ![A dot](dot.svg) ![Far](https://example.org/a.png)

## Reveal

It peaks at {{peak_wip}} jobs, by $L = W$. ![A dot](dot.svg)
"""


def data_of(text):
    return json.loads(gzip.decompress(base64.b64decode(re.search(r'id="packed-data"[^>]*>([^<]*)', text)[1])))


def saved_lesson(folder):
    (folder / "dot.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')
    (folder / "high.md").write_text(LESSON)
    lesson = read(folder / "high.md")
    return lesson_file(lesson, lesson.settings({}), None, RunOptions(workers=1))


@pytest.fixture
def no_work(monkeypatch):
    for name in ("tfm.fit.fit_model", "simulation.runner.simulate"):
        monkeypatch.setattr(f"transient.methods.{name}", lambda *_: pytest.fail("Long work began."))


def test_the_command_writes_a_small_file_with_the_simulation_and_both_errors(command, tmp_path):
    code, _, said = command("report bike-frames --live --replications 60 --seed 4 --out plan.html")
    text = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert code == 0
    assert len(text.encode()) < 3e6
    assert "default-src 'none'" in text
    assert all(each.get("src", each.get("href", "data:")).startswith("data:") for _, each in Page(text).tags)

    (view,) = data_of(text)["views"]
    truth = transient.predict(SHOP, replications=60, seed=4).curve("wip").value
    drawn = next(each["y"] for each in view["figure"]["data"] if each["name"] == "As sent, simulated")
    assert drawn == pytest.approx(truth, abs=1e-3)
    error = np.abs(transient.predict(SHOP, "tfm").curve("wip").value - truth).sum() / truth.sum()
    stated = [float(each) / 100 for each in re.findall(r"([\d.]+)%", view["accuracy"])]
    assert stated[:2] == pytest.approx([find_model(SHOP).validation_error, error], rel=0.05)
    assert view["accuracy"] in said
    assert not view["miss"]


def test_a_factory_that_no_model_can_take_is_refused_before_any_work(command, tmp_path, no_work):
    (tmp_path / "plan.html").write_text("earlier")
    code, _, said = command("report order-book --live --out plan.html")
    assert code != 0
    assert re.search("cannot take .*work orders.*plain report.*leave out --live", " ".join(said.split()))
    assert (tmp_path / "plan.html").read_text() == "earlier"


def test_a_model_that_validates_worse_than_a_tenth_is_refused_before_any_work(tmp_path, no_work):
    rough = find_model(SHOP).model_copy(update={"validation_error": 0.104})
    with pytest.raises(transient.InputError, match=r"off by 10\.4%.*limit is 10%.*plain report"):
        transient.save_report(SHOP, tmp_path / "plan.html", live=True, model=rough)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": find_model(transient.example("three-station-line"))}, "another factory"),
        ({"model": "missing.json"}, "missing.json"),
        ({"method": "markov"}, "not markov"),
        ({"replications": 0}, "replications must be"),
        ({"path": "nowhere/plan.html"}, "nowhere"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(tmp_path, no_work, options, message):
    with pytest.raises(transient.InputError, match=message):
        transient.save_report(SHOP, **{"path": tmp_path / "plan.html", "live": True} | options)
    assert not list(tmp_path.iterdir())


def test_a_factory_with_no_model_is_fitted_with_automatic_options(tmp_path, monkeypatch):
    asked = []

    def fit(scenario, settings, options):
        asked.append((settings.automatic, options.replications, options.seed))
        return find_model(SHOP), []

    monkeypatch.setattr("transient.io.live.find_model", lambda scenario: None)
    monkeypatch.setattr("transient.methods.tfm.fit.fit_and_cache", fit)
    transient.save_report(SHOP, tmp_path / "plan.html", live=True, replications=5, seed=7)
    assert asked == [(True, None, None)]


def test_the_sender_and_the_reader_are_told_when_the_model_misses_the_sent_plan():
    # The simulation is of far more releases than the model was given.
    live, simulated = io.live_model(SHOP, None), transient.predict(SHOP.with_releases(30), replications=40)
    (view,) = data_of(io.live_report(live, simulated))["views"]
    assert re.match(r"The model is \d\d\.\d% off the simulated WIP on the plan as sent\. Take", view["miss"])
    assert view["miss"] in io.live.sender_warnings(live, simulated)


def test_the_plain_report_is_written_from_python_too(tmp_path):
    trust = transient.save_report(machine(exponential(1), rate=0.5, horizon=9), tmp_path / "a.html", replications=9)
    assert trust.startswith("9 replications")
    assert trust in Page((tmp_path / "a.html").read_text(encoding="utf-8")).texts


def test_a_saved_lesson_has_every_setting_and_says_what_it_cannot_do(tmp_path):
    text, notes = saved_lesson(tmp_path)
    data = data_of(text)
    assert [step["right"] for step in data["steps"]] == ["Under 50", "</script> more", "</script> more"]
    assert ["plan" in step for step in data["steps"]] == [True, True, False]
    assert len(data["pictures"]) == 1
    for words in ("example.org/a.png is left out", "formulas", "With 1 of the 3 settings"):
        assert words in " ".join(notes)


@pytest.mark.parametrize(("name", "cause"), [("dispatching", "work orders"), ("one-operator", "crew")])
def test_a_lesson_whose_factory_can_have_no_model_says_why(no_work, name, cause):
    lesson = LessonLibrary().lessons[name]
    with pytest.raises(io.NoLiveFileError, match=cause):
        lesson_file(lesson, lesson.settings({}), None, RunOptions())
