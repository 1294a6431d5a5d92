"""MATLAB and Octave: `function dq = f(t, q)`, or `f = @(t, q) [...]`."""

import re

from quadsys.readers.text.notations.language import (
    DECIMAL,
    Function,
    Language,
    only_function,
    returning,
)
from quadsys.readers.text.notations.words import (
    IDENTIFIER,
    Words,
    closing,
    inside,
    statements,
    text_at,
)
from quadsys.readers.text.source import Source

_WORDS = re.compile(
    rf"""(?P<skip>
      ^[^\S\n]*+[%#]\{{[^\S\n]*+\n(?:(?![^\S\n]*+[%#][{{}}][^\S\n]*+$).*+\n)*+
        [^\S\n]*+[%#]\}}[^\S\n]*+$
    | (?![^\S\n]*+[%#]\{{[^\S\n]*+$)(?:[^\S\n]++|[%#].*+)
    | (?<=\S)[^\S\n]*+[%#].*+
    | \.\.\..*+\n?(?:[^\S\n]*+%(?!\{{).*+\n)*+)
    | (?P<newline>\n)
    | (?P<number>{DECIMAL}(?:[eEdD][+-]?[0-9]++)?)
    | (?P<name>{IDENTIFIER})
    | (?P<string>(?<![\w)\]}}'.])'(?:[^'\n]|'')*+'|"[^"\n]*+")
    | (?P<sign>[^\S\n]*+[%#]\{{|\.?(?:\*\*|[-+*/^])=?|\.'|[=~!<>]=|&&|\|\||\S)""",
    re.VERBOSE | re.MULTILINE,
)


def _function_in(source: Source, words: Words) -> Function:
    for word in words:
        if word.text.strip() in ("%{", "#{"):
            raise source.error(word.offset, "this block comment is never closed, or holds another")
    found = statements(words, lambda _: False)
    if not any(statement[0].text == "function" for statement in found):
        place = only_function(source, found, lambda s: [w.text for w in s[1:4]] == ["=", "@", "("])
        head = found.pop(place)
        end = closing(head, 3)
        return Function(head[0], head[4:end], [returning(head[end + 1 :], head[end])], found)
    place = only_function(source, found, lambda statement: statement[0].text == "function")
    head = found[place]
    equals = 4 if text_at(head, 1) == "[" else 2
    arguments = inside(head[equals + 2 :], "(")
    if text_at(head, equals) != "=" or arguments is None:
        raise source.error(head[0].offset, "expected one result, as in function dq = f(t, q)")
    ends = (p for p in range(place, len(found)) if found[p][0].text in ("end", "endfunction"))
    end = next(ends, len(found))
    outside = found[:place] + found[end + 1 :]
    return Function(head[equals + 1], arguments, found[place + 1 : end], outside, head[equals // 2])


MATLAB = Language(
    name="MATLAB",
    mark=re.compile(
        r"^[ \t]*+(?:function\b[ \t]*+(?:\w++|\[[\w, ]*+\])[ \t]*+=[ \t]*+\w++[ \t]*+\("
        r"|\w++[ \t]*+=[ \t]*+@[ \t]*+\()",
        re.MULTILINE,
    ),
    words=_WORDS,
    function_in=_function_in,
    first_index=1,
    index_bracket="(",
    operators=("^", "**", ".^", ".*", "./"),
    refused={
        **dict.fromkeys("ij", "this is the imaginary unit; coefficients must be real"),
        **dict.fromkeys(("rand", "randn"), "noise is not part of a plain ODE"),
    },
    passed_over=("global", "clear", "clc", "close"),
)
