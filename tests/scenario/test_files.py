import pytest

import transient
from transient.examples import NAMES

TEXT = """\
version: 1
name: Säge
time_unit: h
horizon: 100
stations:
- {name: Cut}
products:
- name: Frame
  route:
  - {station: Cut, time: {dist: gamma, mean: 1, cv: 0.5}}
  releases: {rate: [[0, 0.5], [10, 0.7]]}
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "shop.yaml").write_bytes(text.encode(encoding))
        return transient.load(tmp_path / "shop.yaml")

    return read


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
@pytest.mark.parametrize("name", NAMES)
def test_a_saved_scenario_opens_whole(tmp_path, name, suffix):
    transient.save(transient.example(name), tmp_path / f"copy{suffix}")
    assert transient.load(tmp_path / f"copy{suffix}") == transient.example(name)


@pytest.mark.parametrize("name", ["No", "null", "~", "1e3", "007", "a: b", "*x", "<<", "#1", "'", "溶接 🔥"])
def test_any_name_survives_saving(tmp_path, read, name):
    scenario = transient.load(read(TEXT).to_dict() | {"name": name, "horizon": 1e-7 / 3})
    transient.save(scenario, tmp_path / "copy.yaml")
    assert transient.load(tmp_path / "copy.yaml") == scenario


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_as_windows_saves_them(read, encoding):
    assert read(TEXT.replace("\n", "\r\n"), encoding) == read(TEXT)


def test_a_legacy_code_page_is_refused_rather_than_guessed(read):
    with pytest.raises(transient.InputError, match="line 2: this is not UTF-8"):
        read(TEXT, "cp1252")


def test_anchors_and_merges(read):
    merged = "  - &first {station: Cut, time: {dist: gamma, mean: 1, cv: 0.5}}\n  - {<<: *first, initial_wip: 3}\n"
    first, second = read(TEXT.replace(TEXT.splitlines(True)[9], merged)).products[0].route
    assert (second.time, second.initial_wip) == (first.time, 3)


def test_reported_times(read):
    assert read(TEXT).times[:3].tolist() == [0, 0.5, 1]
    assert read(TEXT + "step: 30").times.tolist() == [0, 30, 60, 90, 100]
    assert read(TEXT + "step: 500").times.tolist() == [0, 100]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon", "horizen", "line 4: horizen: is not a known field. Did you mean 'horizon'?"),
        ("horizon: 100", "horizon: -1", "horizon: must be above 0, not -1."),
        ("horizon: 100", "horizon: nan", "horizon: must be"),
        ("horizon: 100", "horizon: 100\nhorizon: 5", "line 5: 'horizon' is given twice."),
        ("horizon: 100", "horizon: 100\nstep: 0.0001", "step: gives 1,000,001 reported points"),
        ("time_unit: h\n", "", "time_unit: is missing."),
        ("version: 1", "version: 2\nnovelty: 1", "version: is 2, but this Transient reads version 1."),
        ("station: Cut", "station: Cutt", "line 10: products[Frame].route[1].station: 'Cutt' is not a station. Did"),
        ("- {name: Cut}", "- {name: Cut}\n- {name: Cut}", "'Cut' is the name of another station."),
        ("name: Cut}", "name: Cut, machines: 1.5}", "machines: must be a whole number, not '1.5'."),
        ("name: Cut}", "name: Cut, batch: {min: 5, max: 2}}", "batch.min: is 5, above the largest batch of 2."),
        (", cv: 0.5", "", "time.cv: is needed for gamma times."),
        ("gamma", "exponential", "time.cv: is always 1 for exponential times."),
        ("gamma", "hyperexponential", "time.cv: must be above 1"),
        ("gamma, mean: 1, cv: 0.5", "uniform, mean: 1, cv: 0.9", "time.cv: must be at most 0.577"),
        ("mean: 1,", "mean: 1,5,", "write a decimal point, not a comma."),
        ("[0, 0.5]", "[1, 0.5]", "releases.rate[1]: must be at time 0"),
        ("[10, 0.7]", "[0, 0.7]", "Times must rise."),
        ("[[0, 0.5], [10, 0.7]]", "-1", "releases.rate: must be 0 or more"),
        ("[10, 0.7]", "[10, -1]", "must be 0 or more, not -1."),
        ("Säge", "!!python/name:os.getcwd", "is not allowed."),
        ("Säge", "[" * 50 + "]" * 50, "nested deeper than the limit"),
        ("- {name: Cut}", "\t- {name: Cut}", "line 6: not valid YAML or JSON"),
        (TEXT, "", "the file is empty."),
        ("name: Cut}", "name: Cut, machines: lots}", "machines: must be a whole number or 'unlimited', not 'lots'."),
        ("name: Cut}", "name: Cut, machines: [[0, 1], [5, -1]]}", "must be 0 or more, not -1."),
        ("name: Cut}", "name: Cut, machines: {repeat_every: 5, pattern: [[0, 1], [5, 0]]}}", "starts again at 5."),
        ("name: Cut}", "name: Cut, machines: {repeat_every: 1e-6, pattern: 1}}", "Check the pattern's length against"),
        ("name: Cut}", "name: Cut, machines: unlimited, setup: {dist: constant, mean: 1}}", "cannot be unlimited"),
        ("name: Cut}", "name: Cut, buffer: 2, batch: {max: 3}}", "buffer: is 2, but a batch is loaded from"),
        ("name: Cut}", "name: Cut, discipline: fifo}", "discipline: "),
        (
            "station: Cut",
            "station: Cut, name: cut, next: {cut: 1}",
            "next: leaves no way out: jobs would go round 'cut'",
        ),
        ("station: Cut", "station: Cut, next: {scarp: 0.1}", "Did you mean 'scrap'?"),
        ("station: Cut", "station: Cut, next: {Cut: 0.1}", "is a station, not a step."),
        ("station: Cut", "station: Cut, next: {scrap: 10}", "Write 0.1 for 10%."),
        ("station: Cut", "station: Cut, next: {scrap: 0.6, done: 0.6}", "add up to 1.2."),
        ("0.7]]", "0.7]], orders: [5, 10]", "must be a [time, count] pair"),
        ("0.7]]", "0.7]], orders: [[2027-01-04, 10]]", "is a date, but the scenario has no start date"),
        ("0.7]]}", "0.7]], orders: [[2027-01-03, 1]]}\nstart: 2027-01-04", "is before the start, 2027-01-04."),
        ("horizon: 100", "horizon: 100\nstart: 04/01/2027", "start: must be a date with the year first"),
        ("horizon: 100", "horizon: 100\nstart: 2027-02-30", "start: is not a real date"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_field(read, old, new, message):
    with pytest.raises(transient.InputError, match=r"shop\.yaml") as refusal:
        read(TEXT.replace(old, new))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "code", "place"),
    [
        ("horizon", "horizen", "unknown-field", ("horizen",)),
        ("horizon: 100", "", "missing", ("horizon",)),
        ("horizon: 100", "horizon: -1", "invalid-value", ("horizon",)),
        ("name: Cut}", "name: Cut, buffer: x}", "int-parsing", ("stations", 0, "buffer")),
        ("name: Cut}", "name: Cut, downtime: [[2, 1, 1]]}", "end-before-start", ("stations", 0, "downtime", 0)),
        ("station: Cut", "station: Saw", "unknown-name", ("products", 0, "route", 0, "station")),
        ("name: Säge", "control: {thresholds: {Saw jobs: 1}}", "unknown-name", ("control", "thresholds", "Saw jobs")),
    ],
)
def test_a_mistake_has_a_code_and_a_place(read, old, new, code, place):
    with pytest.raises(transient.InputError) as refusal:
        read(TEXT.replace(old, new))
    assert [(each.code, each.severity, each.place) for each in refusal.value.problems] == [(code, "error", place)]


def test_the_help_of_example_names_every_example():
    assert all(name in transient.example.__doc__ for name in NAMES)


def test_with_a_start_dates_stand_for_times_and_tables_show_them(read):
    scenario = read(
        TEXT.replace("[10, 0.7]]", "[2027-01-05, 2]], orders: [[2027-01-04 08:30, 3]]") + "start: 2027-01-04 06:00"
    )
    releases = scenario.products[0].releases
    assert (releases.rate, releases.orders) == (((0, 0.5), (18, 2)), ((2.5, 3),))
    forecast = transient.predict(scenario, replications=20)
    assert str(forecast.to_frame().query("time == 100")["date"].iloc[0]) == "2027-01-08 10:00:00"
    assert "overloaded from Tue 5 Jan 00:00 to Fri 8 Jan 10:00" in forecast.summary()
    assert forecast.plot().layout.xaxis.range[0].startswith("2027-01-04T06:00")


def test_aliases_cannot_expand_without_limit(read):
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 10)]
    with pytest.raises(transient.InputError, match="aliases expanded"):
        read("\n".join(["a0: &a0 [1]", *levels]))
