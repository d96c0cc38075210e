"""The manual's examples run, its links resolve, and its reference is complete."""

import inspect
import re
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer

import transient
from dashboard.pages.lessons import lesson
from dashboard.state import shifts
from tests.importing.fab_files import SMALL_FAB
from tests.shops import ROOT
from transient import examples
from transient.cli import main
from transient.cli.commands import app
from transient.io import scenario_sets
from transient.scenario.shifts import parse_shift

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")

DOCS = ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
FLAG = re.compile(r"--[a-z][a-z-]*")


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return FENCE.sub("", read(page))


def blocks(page, *languages):
    return [(language, text) for language, text in FENCE.findall(read(page)) if language in languages]


def command_lines(text):
    """Each as its words after `transient`."""
    return [shlex.split(line, comments=True)[1:] for line in text.splitlines() if line.startswith("transient ")]


def pages_with(*languages, but=None):
    pages = [page for page in PAGES if page != but and blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=[page.relative_to(ROOT).as_posix() for page in pages])


def squeezed(text):
    return " ".join(text.split())


def check_written(path):
    match path.suffix:
        case ".yaml":
            assert transient.check(transient.load(path)).bottleneck
        case ".json":
            assert transient.load_model(path).capacity > 0
        case ".csv":
            assert len(pd.read_csv(path)) > 1
        case ".xlsx":
            assert "Summary" in pd.read_excel(path, sheet_name=None, nrows=1)
        case _:
            assert "plotly" in read(path)


@pytest.fixture
def run_command(monkeypatch, capsys):
    def run(words):
        name, *arguments = words
        given = COMMANDS[name].make_context(name, arguments).params
        if name == "dashboard" or given.get("scheduler"):  # these serve, or need a cluster
            return ""
        monkeypatch.setattr(sys, "argv", ["transient", *words])
        with pytest.raises(SystemExit) as end:
            main()
        printed, complaints = capsys.readouterr()
        assert end.value.code == 0, f"{shlex.join(words)}: {complaints}"
        written = [Path(given[flag]) for flag in ("out", "report") if given.get(flag)]
        assert printed or written
        for path in written:
            check_written(path)
        return printed

    return run


@pytest.fixture
def run_page(run_command, tmp_path, monkeypatch, capsys):
    """Its blocks in order, as a reader would run them in a clone."""
    shutil.copytree(DOCS / "tutorial", tmp_path / "docs" / "tutorial")
    shutil.copytree(SMALL_FAB, tmp_path / SMALL_FAB.relative_to(ROOT))
    monkeypatch.chdir(tmp_path)

    def run(page):
        names, printed = {}, []
        for language, text in blocks(page, "python", "sh"):
            if language == "sh":
                printed += map(run_command, command_lines(text))
                continue
            exec(compile(text, str(page), "exec"), names)
            printed.append(capsys.readouterr().out)
            for promised in re.findall(r"^print\(.*\)  # (.*)", text, re.MULTILINE):
                assert promised in printed[-1]
        for quoted in re.findall(r"^> (.*)", prose(page), re.MULTILINE):
            assert quoted in squeezed(" ".join(printed))

    return run


@pages_with("python", "sh", but=TUTORIAL)
def test_a_page_runs(page, run_page):
    run_page(page)


@pages_with("yaml")
def test_its_files_load_and_simulate(page):
    for _, text in blocks(page, "yaml"):
        opened = scenario_sets.read_scenario_or_set(text.encode(), page.name)
        scenarios = (
            [each.scenario for each in opened.scenarios] if isinstance(opened, scenario_sets.ScenarioSet) else [opened]
        )
        for scenario in scenarios:
            assert transient.predict(scenario, replications=2, progress=False).curve("output").value[-1] > 0


@pages_with("markdown")
def test_its_lesson_loads(page, tmp_path):
    for _, text in blocks(page, "markdown"):
        (path := tmp_path / "lesson.md").write_text(text, encoding="utf-8")
        assert lesson.read(path).heading.controls


def test_no_block_escapes_these_tests():
    languages = {language for page in PAGES for language, _ in FENCE.findall(read(page))}
    assert languages <= {"python", "sh", "yaml", "markdown", "bat", "text"}
    assert [page.name for page in PAGES if "```" in prose(page)] == []


def test_the_tutorial_runs_and_tells_the_truth(run_page):
    run_page(TUTORIAL)
    ordered, late, best = map(transient.load, ("ordered.yaml", "docs/tutorial/late-shift.yaml", "best.yaml"))
    longer = shifts.with_shift(ordered, ["Mill"], parse_shift("Mon-Fri 14:00-18:00"))
    assert (late.stations, late.products) == (longer.stations, longer.products)
    assert 168 * transient.check(ordered).max_rate == pytest.approx(80)
    assert not transient.check(late).overloads

    compared = transient.compare({"ordered": ordered, "late": late, "best": best}, replications=200, progress=False)
    figures = compared.to_frame().set_index(["measure", "scenario"]).value
    assert figures["peak_wip", "ordered"] == pytest.approx(75, abs=4)
    assert figures["peak_wip", "ordered"] - figures["peak_wip", "late"] == pytest.approx(30, abs=4)
    assert figures["cycle_time", "late"] / figures["cycle_time", "ordered"] == pytest.approx(0.5, abs=0.05)
    assert figures["cost", "best"] / figures["cost", "ordered"] == pytest.approx(0.2, abs=0.05)


def test_the_tutorial_names_real_controls():
    code = "".join(read(path) for path in (ROOT / "dashboard").rglob("*.py"))
    code += read(ROOT / "dashboard" / "widgets" / "web" / "kept_list.js")
    labels = re.findall(r"\*\*(.+?)\*\*", squeezed(prose(TUTORIAL)))
    assert labels
    assert [label for label in labels if f'"{label}"' not in code] == []


def anchors(page):
    """As GitHub spells them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def test_every_link_resolves():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    assert set(DOCS.rglob("*.md")) - {index} - {target for target, _ in links(index)} == set()


def test_the_code_points_to_pages_that_exist():
    folders = ("transient", "dashboard", "benchmarks", "tests")
    code = "".join(read(path) for folder in folders for path in (ROOT / folder).rglob("*.py"))
    assert [page for page in re.findall(r"docs/[\w/-]+\.md", code) if not (ROOT / page).exists()] == []


@pytest.mark.parametrize("name", transient.__all__)
def test_every_public_name_is_documented(name):
    reference, public = read(DOCS / "reference" / "python.md"), inspect.unwrap(getattr(transient, name))
    if inspect.isclass(public):
        assert f"`{name}`" in reference
        return
    documented = set(re.findall(r"(?:^|, )(\w+)", re.search(rf"^\| `{name}\((.*?)\)`", reference, re.MULTILINE)[1]))
    if "workers" in documented:  # the page says this once
        documented |= {"seed", "progress"}
    assert documented == set(inspect.signature(public).parameters)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_documented(name):
    parts = re.split(r"^## (.*)", read(DOCS / "reference" / "command-line.md"), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))

    def rows(section):
        return re.findall(r"^\| (`--.*?) \| (.*?) \|", sections[section], re.MULTILINE)

    own = [flags for flags, _ in rows(f"`{name}`")]
    shared = [flags for flags, of in rows("Shared flags") if (f"`{name}`" in of) != of.startswith("All but")]
    real = [flag for each in COMMANDS[name].params for flag in (*each.opts, *each.secondary_opts)]
    assert set(FLAG.findall(" ".join(own + shared))) == set(FLAG.findall(" ".join(real)))


def test_every_example_is_documented():
    listed = re.findall(r"^\| `(.*?)`", read(DOCS / "reference" / "examples.md"), re.MULTILINE)
    assert sorted(listed) == sorted(examples.NAMES)
