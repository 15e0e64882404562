"""The columns of a file of positions."""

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
