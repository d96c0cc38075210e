from base64 import b64encode

import pytest

from dashboard.pages.lessons.pictures import embed_pictures
from tests.shops import machine
from transient.report.charts.forecast import lesson_figure

CONTENT = b"\x89PNG\r\n\x1a\n"
ADDRESS = f"data:image/png;base64,{b64encode(CONTENT).decode()}"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "lessons" / "art").mkdir(parents=True)
    for name in ("lessons/shop.png", "lessons/art/my shop (2).PNG", "private.png", "lessons/shop.yaml"):
        (tmp_path / name).write_bytes(CONTENT)
    (tmp_path / "lessons" / "link.png").symlink_to(tmp_path / "private.png")
    (tmp_path / "lessons" / "huge.png").write_bytes(bytes(5_000_001))
    return tmp_path / "lessons"


@pytest.mark.parametrize(
    "text",
    [
        "![Shop](shop.png)",
        '![Shop](./shop.png "The shop")',
        "![Shop](<art/my shop (2).PNG>)",
        "![Shop](art/my%20shop%20(2).PNG)",
        "![Shop](art\\my shop (2).PNG)",
        "![Shop][Floor]\n\n[floor]: shop.png",
        "![Shop]\n\n[shop]: shop.png",
    ],
)
def test_a_picture_in_the_lesson_s_folder_is_put_into_the_text(folder, text):
    shown, problems = embed_pictures(f"Look: {text}", folder)
    assert shown.startswith(f"Look: ![Shop]({ADDRESS}")
    assert not problems


@pytest.mark.parametrize("text", ["`![Shop](shop.png)`", "![Shop](https://example.org/a.png)", "[Shop](shop.png)"])
def test_code_links_and_pictures_from_elsewhere_stay_as_they_are(folder, text):
    assert embed_pictures(text, folder) == (text, [])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("../private.png", "outside the lesson's folder"),
        ("%2e%2e/private.png", "outside the lesson's folder"),
        ("link.png", "outside the lesson's folder"),
        ("{}/private.png", "outside the lesson's folder"),
        ("shop.yaml", "of a kind that cannot be shown"),
        ("gone.png", "not in the lesson's folder"),
        ("huge.png", "over 5 MB"),
        ("a%00.png", "cannot be read"),
    ],
)
def test_any_other_file_is_left_out_with_the_reason(folder, name, cause):
    shown, (problem,) = embed_pictures(f"![Shop]({name.format(folder.parent)})", folder)
    assert shown == "Shop"
    assert cause in problem


@pytest.mark.parametrize(
    ("counts", "lines"),
    [
        ((1, 3), {"Capacity: A": 2, "Capacity: B": 6}),
        ((2, 2), {"Capacity": 4}),
        (("unlimited", 1), {"Capacity: B": 2}),
    ],
)
def test_the_capacity_of_each_case_is_drawn(counts, lines):
    cases = {name: machine(0.5, rate=1, horizon=9, machines=count) for name, count in zip("AB", counts, strict=True)}
    traces = lesson_figure(cases, {}, "")["data"]
    assert {each["name"]: each["y"][0] for each in traces if each["name"].startswith("Capacity")} == lines
