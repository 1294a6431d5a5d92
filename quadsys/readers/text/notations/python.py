"""Python: `def f(t, x):`, or `f = lambda t, x: [...]`."""

import re

from quadsys.readers.text.notations.language import (
    Function,
    Language,
    only_function,
    place_of,
    returning,
)
from quadsys.readers.text.notations.words import IDENTIFIER, Words, closing, statements, text_at
from quadsys.readers.text.source import Source

_WORDS = re.compile(
    rf"""(?P<skip>[^\S\n]++|\#.*+|\\\n)
    | (?P<newline>\n)
    | (?P<string>[rRfFbBuU]{{0,2}}(?:
        "{{3}}(?:[^"\\]|\\[\s\S]|"(?!""))*+"{{0,3}} | '{{3}}(?:[^'\\]|\\[\s\S]|'(?!''))*+'{{0,3}}
      | "(?:[^"\\\n]|\\.)*+"? | '(?:[^'\\\n]|\\.)*+'?))
    | (?P<number>(?:[0-9][0-9_]*+\.?[0-9_]*+|\.[0-9][0-9_]*+)(?:[eE][+-]?[0-9]++)?)
    | (?P<name>{IDENTIFIER})
    | (?P<sign>->|(?:\*\*|//|[-+*/%])=?|[=!<>]=|\S)""",
    re.VERBOSE,
)


def _function_in(source: Source, words: Words) -> Function:
    found = statements(words, lambda _: False)
    if not any(statement[0].text == "def" for statement in found):
        place = only_function(source, found, lambda s: [w.text for w in s[1:3]] == ["=", "lambda"])
        head = found.pop(place)
        colon = place_of(head, ":") or len(head) - 1
        return Function(head[0], head[3:colon], [returning(head[colon + 1 :], head[colon])], found)
    place = only_function(source, found, lambda statement: statement[0].text == "def")
    head, end = found[place], place + 1
    if text_at(head, 2) != "(" or (colon := place_of(head, ":") or 0) < 4:
        raise source.error(head[0].offset, "expected a line such as def f(t, x):")
    margin = _indentation(source, head) or 0
    while end < len(found) and ((own := _indentation(source, found[end])) is None or own > margin):
        end += 1
    body = [head[colon + 1 :]] * (colon + 1 < len(head)) + found[place + 1 : end]
    return Function(head[1], head[3 : closing(head, 2)], body, found[:place] + found[end:])


def _indentation(source: Source, statement: Words) -> int | None:
    """None for a statement that follows another on its line."""
    offset = statement[0].offset
    before = source.text[max(offset - 200, 0) : offset].rpartition("\n")[2]
    return None if before.strip() else len(before.expandtabs())


PYTHON = Language(
    name="Python",
    mark=re.compile(
        r"^[ \t]*+(?:def[ \t]++\w++[ \t]*+\((?:.{0,999}:|[^)\n]*+$)"
        r"|\w++[ \t]*+=[ \t]*+lambda[ \t][\w, =.]*+:)",
        re.MULTILINE,
    ),
    words=_WORDS,
    function_in=_function_in,
    first_index=0,
    index_bracket="[",
    operators=("**",),
    refused={
        "^": "^ is no power in Python: write **",
        "//": "// rounds to a whole number in Python: write /",
        "%": "% is a remainder in Python",
        "@": "a matrix product cannot be read from text: give the function to from_function",
    },
    passed_over=("import", "from", "global"),
)
