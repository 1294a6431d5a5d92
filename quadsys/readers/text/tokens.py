"""The words of a formula."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from quadsys.readers.text.source import NAME, SUPERSCRIPTS, Span

_DIGITS = r"[0-9]++(?:_[0-9]++)*+"
_TOKEN = re.compile(
    rf"""\s*+(?:
      (?P<number>
        (?:{_DIGITS}(?:\.(?![*/^])(?:{_DIGITS})?+)?|\.{_DIGITS})(?:[eEdD][+-]?{_DIGITS})?
      )
    | (?P<name>{NAME})
    | (?P<superscript>⁻?[{SUPERSCRIPTS}]++)
    | (?P<sign>\*\*|\.[*/^]|\S)
    )""",
    re.VERBOSE,
)
_SAME_AS = {"**": "^", ".^": "^", ".*": "*", "./": "/"}


class Token(NamedTuple):
    kind: str
    """One of "number", "name", "superscript", "end", or the sign itself."""
    text: str
    start: int
    stop: int


def names_in(span: Span) -> set[str]:
    return {match["name"] for match in _TOKEN.finditer(span.text) if match["name"]}


def tokens(span: Span) -> Iterator[Token]:
    for match in _TOKEN.finditer(span.text):
        kind = match.lastgroup or ""
        text = match[kind]
        yield Token(_SAME_AS.get(text, text) if kind == "sign" else kind, text, *match.span(kind))
    while True:
        yield Token("end", "", len(span.text), len(span.text))
