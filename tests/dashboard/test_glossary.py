from dashboard.widgets import markup
from dashboard.widgets.markup import MEANINGS, with_tooltips


def test_a_term_gets_its_tooltip_once_and_only_as_a_whole_word():
    html = with_tooltips("Replications reload WIP, and WIP")
    assert html.count("<abbr") == 2
    assert f'title="{MEANINGS["WIP"]}" tabindex="-1">WIP</abbr>, and WIP' in html
    assert ">Replications</abbr> reload " in html


def test_a_name_with_a_term_in_it_stays_text():
    html = markup.table(["<b>WIP</b>"], [['"><img src=x> load']], "")
    assert "<img" not in html
    assert "&lt;b&gt;<abbr" in html


def test_leading_on_time_to_recover_is_not_explained_as_being_on_time():
    assert ">time to recover</abbr>" in with_tooltips("Plan 2 leads on time to recover.")
