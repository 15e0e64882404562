"""The columns of a file of positions, and the words in them."""

import re
from enum import Enum

from greekstream.files.cells.text import Cell, folded
from greekstream.files.tables.headings import Fields
from greekstream.files.terms import TERM_NAMES

POSITION_FIELDS = Fields(
    ("volatility", "model", "exercise", *TERM_NAMES),
    ("asset", "side", "description", "total_cost"),
    symbol="optionsymbol contractsymbol occsymbol instrumentname"
    " / ticker instrument contract financialinstrument / security",
    quantity="qty position netquantity netqty netposition / pos shares contracts units size",
    portfolio="account accountnumber accountid accountnamenumber / book accountname",
    cost="costprice pricepaid averagecost avgcost averagecostbasis averageprice avgprice"
    " costbasisprice costshare costpershare costbasispershare costperunit unitcost"
    " / tradeprice entryprice purchaseprice",
    total_cost="costbasis costbasistotal",
    multiplier="mult contractmultiplier / contractsize",
    currency="ccy",
    id="optionid contractid",
    underlying="underlyingsymbol underlier underlyingticker",
    **TERM_NAMES,
    exercise="exercisestyle exercisetype / style",
    model="",
    volatility="",
    asset="assettype assetclass assetcategory securitytype sectype instrumenttype",
    side="longshort direction buysell quantitydirection",
    description="",
)

SIDES = {
    **dict.fromkeys(("long", "l", "buy", "b", "bought", "bot"), "long"),
    **dict.fromkeys(("short", "s", "sell", "sold", "sld", "sellshort", "written"), "short"),
}


class Asset(Enum):
    """Each with the words for it, in the languages of Interactive Brokers. The first fit is it."""

    OPTION_ON_FUTURE = r"fop$|op[tcz]i.*(?:futur|termin|terme)|(?:futur|termin).*op[tcz]i"
    OPTION = r"^opt$|op[tcz]i"
    CASH = r"cash|moneymarket|forex|^fx$|devise|divisa|currenc"
    FUTURE = r"^fut|termin|terme"
    STOCK = (
        r"stock|^stk$|equit|share|^et[fnp]|fund|fond|aktie|^action|^acci|^azion|aandel|^adr$|^reit"
        r"|crypto|common|preferred"
    )


def asset_of(cell: Cell) -> Asset | None:
    word = folded(str(cell))
    return next((asset for asset in Asset if re.search(asset.value, word)), None)
