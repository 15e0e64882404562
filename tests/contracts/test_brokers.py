import pytest

from greekstream.contracts.symbols import spellings, standard_symbol

CALL, PUT = "ACME300621C00105000", "ACME300621P00097500"


@pytest.mark.parametrize(
    ("text", "symbol"),
    [
        ("ACME 21JUN30 105 C", CALL),
        ("ACME 21JUN30 105.0 C", CALL),
        ("ACME 06/21/2030 105.00 C", CALL),
        ("ACME300621P97.5", PUT),
        (" -ACME300621P97.5", PUT),
        (".ACME300621C105", CALL),
        ("ACME 300621C105", CALL),
        ("ACME_062130C105", CALL),
        ("ACME 6/21/30 P97.5", PUT),
        ("ACME US 06/21/30 C105 Equity", CALL),
        ("ACME Jun 21 '30 $105 Call", CALL),
        ("ACME Jun21'30 97.5 PUT", PUT),
        ("ACME June 21, 2030 97.50 Put", PUT),
        ("acme  2030-06-21 105 call", CALL),
        ("o:acme300621c00105000", CALL),
        ("SPXW 06/21/2030 5,000.00 P", "SPXW300621P05000000"),
        ("BRK B 21JUN30 500 P", "BRKB300621P00500000"),
        ("BRK/B US 6/21/30 P500 Equity", "BRKB300621P00500000"),
        ("ACME1300621C.5", "ACME1300621C00000500"),
        ("F 21JUN30 8.17 C", "F300621C00008170"),
        ("C 6/21/30 C95", "C300621C00095000"),
    ],
)
def test_a_brokers_spelling_is_the_occ_symbol(text, symbol):
    assert standard_symbol(text) == symbol


def test_a_deribit_name_keeps_its_decimal_mark_in_any_case():
    assert standard_symbol("xrp_usdc-25jun27-0D625-c") == "XRP_USDC-25JUN27-0d625-C"


@pytest.mark.parametrize(
    "text",
    [
        "ACME",
        "ACME-2030-06-21-C95",
        "ACME 21JUN30 105",
        "ACME JUN30 105 C",
        "ACME300621C0010500",  # an OCC strike short of a digit
        "ACME300621C105000",  # or of its zeros
        "ACME 21JUN30 97,5 C",
        "ACME 21JUN30 97.5001 C",
    ],
)
def test_what_could_be_misread_is_no_symbol(text):
    assert standard_symbol(text) is None


def test_a_date_with_the_day_first_is_an_error_that_says_so():
    with pytest.raises(ValueError, match="the month comes first"):
        standard_symbol("ACME 21/06/2030 105 C")


def test_a_tick_in_a_brokers_spelling_can_find_its_option():
    assert spellings("ACME 6/21/30 C105")[0] == CALL
    assert spellings("ACME 21/06/2030 105 C") == ()
