"""The encodings of what the worker publishes. A format's libraries load only when it is used."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any, Protocol

from pydantic import BaseModel

from greekstream.messages.formats.dialect import RecordSchema, dialect_of
from greekstream.messages.formats.reading import decode_prices
from greekstream.messages.formats.shapes import shape_of
from greekstream.messages.priced import Repricing
from greekstream.messages.prices import ChainPrices, OptionPrice
from greekstream.messages.risk import PortfolioRisk
from greekstream.messages.surface import FittedExpiries

__all__ = ["RecordSchema", "decode_prices"]

SCHEMA_VERSION = b"1"
CONTENT_TYPES = {
    "json": b"application/json",
    "arrow": b"application/vnd.apache.arrow.stream",
    "protobuf": b"application/x-protobuf",
    "avro": b"avro/binary",
}
MODELS: dict[str, type[BaseModel]] = {
    "chain": ChainPrices,
    "option": OptionPrice,
    "risk": PortfolioRisk,
    "surface": FittedExpiries,
}
LAYOUTS = ("chain", "option")
_DIGITS_OF_A_SINGLE = 7


class Encoder(Protocol):
    def __call__(self, repricing: Repricing, /) -> Sequence[tuple[bytes, bytes]]:
        """Records, as keys and values."""


def record_schema(format_name: str, record: str, precision: str = "double") -> RecordSchema | None:
    """Of one of MODELS; None for a format that describes itself. Only prices can be single."""
    if format_name in ("json", "arrow"):
        return None
    root = shape_of(MODELS[record], precision if record in LAYOUTS else "double")
    module: Any = import_module(f"{__name__}.{format_name}_format")
    return RecordSchema(format_name.upper(), module.schema_text(root), root.full_name)


def open_encoder(
    name: str,
    layout: str,
    columns: tuple[str, ...],
    *,
    digits: int | None = None,
    precision: str = "double",
    prefix: bytes = b"",
) -> Encoder:
    """`digits` rounds the prices and Greeks, and `prefix` is a registry's framing."""
    from greekstream.messages.formats.layouts.chain import ChainLayout
    from greekstream.messages.formats.layouts.option import OptionLayout
    from greekstream.pricing.rounding import round_significant

    encoder = ChainLayout if layout == "chain" else OptionLayout
    encode: Encoder
    if name == "json":  # which rounds as it writes
        digits = digits or (_DIGITS_OF_A_SINGLE if precision == "single" else 0)
        return encoder(dialect_of(name), shape_of(MODELS[layout]), columns, digits, prefix)
    if name == "arrow":
        from greekstream.messages.formats import arrow_format

        encode = arrow_format.encoder(layout, columns, precision)
    else:
        encode = encoder(dialect_of(name), shape_of(MODELS[layout], precision), columns, 0, prefix)
    if not digits:
        return encode
    return lambda priced: encode(priced._replace(values=round_significant(priced.values, digits)))


def warm_up() -> None:
    """Compiles the encoders' kernels, or loads them from the cache."""
    from greekstream.messages.formats.forms import form
    from greekstream.pricing import rounding

    form.warm_up()
    rounding.warm_up()


def price_headers(name: str) -> list[tuple[str, bytes]]:
    return [("content-type", CONTENT_TYPES[name]), ("schema-version", SCHEMA_VERSION)]
