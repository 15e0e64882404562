import io
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import openpyxl

from greekstream.files.tables import workbook
from greekstream.messages.subscription import Subscription
from greekstream.messages.tick import Tick

HEADER = ["id", "underlying", "type", "strike", "expiry", "volatility"]
ROW = ["a", "ACME", "call", 95, date(2030, 6, 21), 0.215]
OPTION = Subscription("a", "ACME", True, 95, 1_908_302_400_000_000, 0.215)


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_every_visible_sheet_with_a_table_is_read(options):
    book = book_of(
        Notes=[["Symbol", "see the next sheet"]],
        Calls=[["My book"], [], HEADER, ROW],
        Puts=[HEADER, [7, "ACME", "put", *ROW[3:]]],
        Old=[HEADER, ["old", *ROW[1:]]],
    )
    book["Old"].sheet_state = "hidden"
    assert options(saved(book)).subscriptions == [OPTION, OPTION._replace(id="7", is_call=False)]


def test_a_cell_shown_as_a_percentage_is_not_scaled_twice(options):
    book = book_of(Sheet=[[*HEADER[:5], "IV (%)"], ROW])
    book["Sheet"]["F2"].number_format = "0.0%"
    assert options(saved(book)).subscriptions == [OPTION]


def test_a_remark_beside_the_table_is_no_error(options):
    assert options(saved(book_of(Sheet=[HEADER, [*ROW, None, "check"]]))).subscriptions == [OPTION]


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(options, refusal):
    book = book_of(Notes=[], Calls=[HEADER, [*ROW[:5], "=1/5"]])
    assert refusal(options, saved(book)) == (
        "data [Calls] line 2, column volatility: '=1/5' is not a number"
    )


def test_a_workbooks_times_have_no_zone_until_one_is_given(ticks, refusal):
    rows = [
        ["symbol", "date", "time", "price"],
        ["A", None, datetime.fromisoformat("2025-06-16 10:30"), 1.5],
        ["A", date(2025, 6, 16), time(10, 30), 1.5],
    ]
    content = saved(book_of(Sheet=rows))
    assert "pass --time-zone" in refusal(ticks, content)
    found = ticks(content, time_zone=ZoneInfo("America/New_York"))
    assert found.ticks == [Tick("A", 1.5, time=1_750_084_200_000_000)] * 2


def test_a_damaged_workbook_is_refused(options, refusal):
    assert "is not a readable xlsx" in refusal(options, saved(book_of(Sheet=[HEADER, ROW]))[:-50])


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(options, refusal, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    assert "unpacks to more than the limit" in refusal(options, saved(book_of(Sheet=[HEADER, ROW])))
