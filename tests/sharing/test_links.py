import base64
import random
import tracemalloc
import zlib

import pytest

import transient
from dashboard.widgets.arrival import link_size_problem
from tests.shops import exponential, machine, product, shop, step
from transient.examples import NAMES
from transient.io import links

VIEW = links.View(scenario=transient.example(), methods=("psa", "markov"), seed=7)
TOKEN = links.link_suffix(VIEW).removeprefix("?s=")


def token_of(content):
    return f"v1.{base64.urlsafe_b64encode(zlib.compress(content)).decode().rstrip('=')}.end"


def with_periods(count):
    rates = random.Random(1)
    return links.View(scenario=machine(exponential(1), rate=[[t, rates.random()] for t in range(count)], horizon=10))


def test_a_small_scenario_goes_in_the_query_a_large_one_in_the_fragment_and_a_huge_one_in_a_file():
    assert links.link(VIEW, "https://example.org/plans/", "methods") == f"https://example.org/plans/methods?s={TOKEN}"
    large = links.link_suffix(with_periods(1000))
    assert large.startswith("#s=v1.")
    assert links.read_link(large[3:]) == with_periods(1000)
    with pytest.raises(transient.InputError, match=r"too large for a link.*Send its file"):
        links.link_suffix(with_periods(10_000))


def test_a_link_that_is_cut_anywhere_says_so():
    for length in range(len(TOKEN)):
        with pytest.raises(transient.InputError, match="The link was cut short"):
            links.read_link(TOKEN[:length])


def test_what_mail_adds_to_a_link_does_no_harm():
    assert links.read_link(f"{TOKEN[:70]}\r\n {TOKEN[70:]}).") == VIEW


def test_a_changed_letter_never_gives_another_scenario():
    for place in range(len(TOKEN)):
        try:
            opened = links.read_link(TOKEN[:place] + ("A" if TOKEN[place] != "A" else "B") + TOKEN[place + 1 :])
        except transient.InputError:
            continue
        assert opened == VIEW  # the last letter has bits to spare


def test_a_link_is_bounded_as_it_is_unpacked():
    bomb = token_of(b" " * 70_000_000)
    tracemalloc.start()
    with pytest.raises(transient.InputError, match="unpacks to more than the limit of 1 MB"):
        links.read_link(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000_000


@pytest.mark.parametrize(
    ("token", "message"),
    [
        (TOKEN.replace("v1.", "v2."), "is of version 2, but this Transient reads 1"),
        ("<script>", "is damaged"),
        ("v1." + "A" * 300_000 + ".end", "longer than the limit"),
        (token_of(b"[" * 50), "nested deeper than the limit"),
        (token_of(b"\xff\xff"), "not UTF-8"),
        (token_of(b"!!python/name:os.getcwd x"), "is not allowed"),
        (token_of(rb'{"scenario": {"version": "\ud800"}}'), "not valid YAML or JSON"),
        (token_of(b"[]"), "must hold 'field: value' pairs"),
        (links.pack_document(VIEW.to_dict() | {"seed": -1}), "seed: must be 0 or more"),
        (links.pack_document(VIEW.to_dict() | {"methods": ["simpy"]}), "'simpy' is not on the Methods page"),
        (links.pack_document(VIEW.to_dict() | {"replications": 10**9}), "replications: is not a known field"),
        (
            links.pack_document({"scenario": VIEW.scenario.to_dict() | {"horizon": -1}}),
            "scenario.horizon: must be above 0",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_a_link_is_validated_like_a_file(token, message):
    with pytest.raises(transient.InputError, match="The link") as refusal:
        links.read_link(token)
    assert message in str(refusal.value)


def test_a_link_that_cannot_be_unpacked_says_what_to_do():
    with pytest.raises(transient.InputError, match=r"is damaged\. Copy the whole link again"):
        links.read_link("<script>")


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (machine(exponential(1), rate=1e9, horizon=10), "jobs"),
        (machine(exponential(1), rate=[[0, 1], [11, 1e9]], horizon=10), "jobs"),  # only past the horizon
        (machine(exponential(1), waiting=10**7, horizon=10), "jobs"),
        (
            machine(exponential(1), horizon=10, breakdowns=dict.fromkeys(("uptime", "repair"), exponential(1e-9))),
            "events",
        ),
        (machine(exponential(1), horizon=10, machines=10**5), "machines"),
        (shop(product("P", *(step(f"S{index}", 1) for index in range(600))), horizon=10), "stations"),
    ],
)
def test_a_heavy_scenario_does_not_start_by_itself(scenario, cause):
    assert cause in link_size_problem(scenario)


def test_every_example_starts_by_itself():
    assert [link_size_problem(transient.example(name)) for name in NAMES] == [""] * len(NAMES)
