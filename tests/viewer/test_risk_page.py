"""The risk page as a browser shows it."""

import json
from types import SimpleNamespace

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from greekstream import times
from tests.viewer.records import DAY, risk_record

pytestmark = pytest.mark.xdist_group("browser")

_PLAIN = r"node.textContent.replace('\u2212', '-')"
_ROW = json.loads(risk_record().value)["underlyings"]["ACME"]


@pytest.fixture
def page(page):
    page.browser.find_element(By.LINK_TEXT, "Risk").click()
    return page


def test_each_figure_stands_under_its_own_name(page, board):
    board.risk.take([risk_record(total={"value": 31000})])
    page.shows("#completeness", "Complete")
    page.shows("#state", "Live")

    figures = {"P&L on cost": "-2,520", "Cash delta": "21,640", "Cash gamma": "-1,480"}
    figures |= {"Vega": "-320", "Theta": "9.70", "Rho": "-8.20"}
    totals = dict(zip(page.each("#totals dt"), page.each("#totals dd", _PLAIN), strict=True))
    assert totals == figures | {"Value": "31,000", "Worst scenario": "-4,180"}
    names, cells = (page.each(f"#underlyings {part} tr > *", _PLAIN) for part in ("thead", "tbody"))
    own = {"Underlying": "ACME", "Spot": "100.25", "Delta, units": "216.4", "Value": "29,730"}
    assert dict(zip(names, cells, strict=True)) == figures | own
    assert page.each("#breaches, #doubts, #excluded") == []


def test_the_grid_is_a_heat_map_and_the_curve_is_its_unmoved_row(page, board):
    board.risk.take([risk_record()])
    page.shows("#grid .worst", "4,180")

    assert page.each("#grid thead th", _PLAIN) == ["Spot", "-10%", "0%", "+30%"]
    top = page.each("#grid tbody tr:first-child > *", _PLAIN)
    assert top == ["vol +5", "-4,180", "-1,600", "-400"]
    colours = page.each("#grid td", r"node.style.background.match(/[\d.]+/g).map(Number)")
    (red, _, blue, worst), (*_, loss), (*_, slight) = colours[:3]
    assert red > blue
    assert worst > loss > slight > colours[4][3] == 0
    assert colours[-1][2] > colours[-1][0]

    (left, low), (middle, zero), (right, high) = page.curve("#curve polyline.unmoved")
    assert (middle - left) / (right - left) == pytest.approx(1 / 4, abs=1e-3)
    assert (zero - low) / (high - low) == pytest.approx(3 / 4, abs=1e-3)


def test_breaches_and_what_a_total_leaves_out_are_spelt_out(page, board):
    breaches = [
        {"measure": "cash_delta", "value": 21640, "limit": 20000},
        {"measure": "pnl", "value": None, "limit": -500},
    ]
    record = risk_record(
        complete=False,
        excluded={"ZETA": "stale_spot"},
        omitted={"excluded": 2, "underlyings": 5},
        breaches=breaches,
        total={"pnl": None},
        underlyings={"ACME": _ROW | {"warnings": ["spot_jump"]}},
    )
    board.risk.take([record])
    page.shows("#breaches", "Cash delta is 21,640, above its limit of 20,000 by 1,640")

    page.shows("#breaches", "cannot be checked")
    assert page.each(".breached dd") == ["unknown", "21,640"]
    page.shows("#doubts", "leave out 3 positions")
    page.shows("#doubts", "ACME: Warning, spot jump")
    assert page.each("#excluded tr > *") == ["ZETA", "stale spot"]
    page.shows("#notes", "with no row: 5 underlyings")


def test_a_scenario_with_no_value_is_never_drawn_as_zero(page, board):
    grid = {"volatility_move": [0], "pnl": [[-3000, None, 1000]], "worst": None}
    board.risk.take([risk_record(scenarios=grid)])
    page.shows("#total-worst", "unknown")
    assert page.each("#grid td", _PLAIN) == ["-3,000", "unknown", "1,000"]
    assert page.each("#curve polyline", "node.points.length") == [1, 1]

    board.risk.take([risk_record(scenarios=None, as_of=None, underlyings={})])
    page.shows("#as-of", "no tick yet")
    assert page.each("#scenarios, #total-worst") == []


def test_it_opens_on_a_portfolio_in_breach_and_another_can_be_chosen(page, board):
    breach = {"measure": "vega", "value": -320, "limit": -300}
    calm = risk_record("a & b", total={"value": 777})
    board.risk.take([calm, risk_record("z", breaches=[breach])])
    page.shows("#breaches", "below its limit")

    Select(page.find("#portfolio")).select_by_value("a & b")
    page.shows("#total-value", "777")
    page.browser.refresh()
    page.shows("#total-value", "777")
    page.shows("#notes", "1 other portfolio in breach")
    assert page.each("#breaches") == []


def test_it_says_when_risk_is_off_old_or_unreadable(page, board):
    board.risk.do_without("there is no topic")
    page.shows("#empty", "No risk to show: there is no topic")
    assert page.each("#warning") == []

    junk = SimpleNamespace(key=b"junk", value=b"{", timestamp=0)
    board.risk.take([junk, risk_record(published=times.now() - 3 * DAY)])
    page.shows("#warning", "Stale: no new total for 3 days")
    page.shows("#notes", "Unreadable records on the risk topic: 1")
    board.risk.link.lose("it hung up")
    page.shows("#warning", "Connection to Kafka lost (it hung up)")


def test_names_stay_text(page, board):
    name = '"><img id="markup">'
    record = risk_record(
        name,
        currency=name,
        complete=False,
        excluded={name: name},
        exchange_rates={name: 1.1},
        underlyings={name: _ROW | {"warnings": [name]}},
        breaches=[{"measure": name, "value": 2, "limit": 1}],
    )
    board.risk.take([record])

    for place in ("portfolio", "currency", "excluded", "underlyings", "doubts", "breaches"):
        page.shows(f"#{place}", name)
    assert page.browser.find_elements(By.ID, "markup") == []
