"""What the compilers of readers share."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from greekstream.messages.decoding import MAX_NESTING, BadRecord, Reason

# (bytes, where the payload starts in them) -> the record. It raises BadRecord.
Reader = Callable[[bytes, int], Any]


class InvalidSchema(ValueError):
    """No reader can be made of it."""


class Wanted(NamedTuple):
    """The fields to read, by their names at any depth."""

    names: frozenset[str] | None = None  # None for all
    zero_is_a_value: frozenset[str] = frozenset()  # though Protobuf cannot tell it from no value

    def has(self, name: str) -> bool:
        return self.names is None or name in self.names


def too_deep() -> BadRecord:
    return BadRecord(Reason.TOO_DEEP, f"the record nests deeper than {MAX_NESTING} levels")


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


class Source:
    """Python functions, written as text: a loop over a schema would cost several times as much.

    Whatever comes from a schema enters the text by `repr` or by `constant`, never as code.
    """

    def __init__(self, names: Mapping[str, Any]) -> None:
        self._namespace = dict(names)
        self._functions: dict[Any, str] = {}
        self._unwritten: list[tuple[str, Callable[[], list[str]]]] = []

    def constant(self, value: Any) -> str:
        name = f"constant_{len(self._namespace)}"
        self._namespace[name] = value
        return name

    def function(self, key: Any, parameters: str, body: Callable[[], list[str]]) -> str:
        """The name of the function for `key`. Its body is written once, and later: it may recur."""
        if key not in self._functions:
            name = self._functions[key] = f"read_{len(self._functions)}"
            self._unwritten.append((f"def {name}({parameters}):", body))
        return self._functions[key]

    def compile(self, parameters: str, body: Callable[[], list[str]]) -> Callable[..., Any]:
        name, lines = self.function(None, parameters, body), []
        while self._unwritten:
            heading, write = self._unwritten.pop()
            lines += [heading, *indented(write())]
        exec("\n".join(lines), self._namespace)
        compiled: Callable[..., Any] = self._namespace[name]
        return compiled
