"""Upper bounds on the bytes that prices take, in whichever format. Chains are split by them."""

import orjson

RECORD_BYTES = 12_288  # an Arrow stream's schema and padding, and Kafka's key and headers
CHAIN_BYTES = 2_048

_NUMBER_BYTES = 25  # the longest double as text, and a comma
# Terms, a quote and, in Arrow's layout `option`, the fields of the chain.
_OTHER_BYTES = 340


def option_bytes(underlying: str, ids: list[str], columns: tuple[str, ...]) -> int:
    """The most that any one of these options adds to a record, with its quote."""
    longest_id = max(map(len, map(orjson.dumps, ids)), default=0)
    names = 2 * longest_id + len(underlying.encode())
    return names + _NUMBER_BYTES * len(columns) + _OTHER_BYTES
