"""One position for each holding of a portfolio, however many rows it has."""

import re

from greekstream.messages.decoding import BadRecord, Reason
from greekstream.messages.position import Position


class Netting:
    def __init__(self) -> None:
        self.added = 0  # rows that were added to an earlier one
        self._lots: dict[str, list[Position]] = {}
        self._lines: dict[str, int] = {}

    def add(self, lot: Position, line: int) -> None:
        """Raises BadRecord for another holding under the same name."""
        lots = self._lots.setdefault(lot.key, [])
        if lots and _terms(lots[0]) != _terms(lot):
            problem = f"{lot.id!r} is also on line {self._lines[lot.key]}"
            raise BadRecord(
                Reason.INVALID_VALUE, f"record: {problem}, with other terms or currency"
            )
        self.added += bool(lots)
        self._lines.setdefault(lot.key, line)
        lots.append(lot)

    def positions(self) -> list[Position]:
        positions = list(map(_net, self._lots.values()))
        # An OCC root drops the mark of a share class, and BRKB's options belong with BRK.B.
        stocks = {each.underlying for each in positions if each.option is None}
        classes = {name.replace(".", ""): name for name in stocks if re.search(r"\.[A-Z]$", name)}
        return [
            each._replace(underlying=name, option=each.option._replace(underlying=name))
            if each.option
            and each.underlying not in stocks
            and (name := classes.get(each.underlying))
            else each
            for each in positions
        ]


def _terms(lot: Position) -> Position:
    return lot._replace(quantity=0, cost=None)


def _net(lots: list[Position]) -> Position:
    """Its cost is the one that gives the lots' P&L together, where a price can be that."""
    if len(lots) == 1:
        return lots[0]
    quantity = round(sum(lot.quantity for lot in lots), 10)
    paid = [lot.quantity * lot.cost for lot in lots if lot.cost is not None]
    cost = float(f"{sum(paid) / quantity:.12g}") if quantity and len(paid) == len(lots) else -1
    return lots[0]._replace(quantity=quantity, cost=cost if cost >= 0 else None)
