"""Julia: `function f!(du, u, p, t)`, `function f(u, p, t)`, or `f(u, p, t) = [...]`."""

import re
from collections.abc import Iterator

from quadsys.readers.text.notations.language import (
    DECIMAL,
    Function,
    Language,
    only_function,
    place_of,
    returning,
)
from quadsys.readers.text.notations.words import (
    IDENTIFIER,
    Word,
    Words,
    closing,
    inside,
    outermost,
    statements,
    text_at,
)
from quadsys.readers.text.source import Source

_WORDS = re.compile(
    rf"""(?P<skip>[^\S\n]++|\#=(?:(?!\#=|=\#)[\s\S])*+=\#|\#(?!=).*+
      |@(?:inbounds|inline|fastmath|views|SVector)\b|\b(?:const|local)\b)
    | (?P<newline>\n)
    | (?P<number>{DECIMAL}(?:[eEf][+-]?[0-9]++)?)
    | (?P<name>{IDENTIFIER}(?:!(?!=))?)
    | (?P<string>"{{3}}(?:[^"]|"(?!""))*+"{{3}}|"(?:[^"\\\n]|\\.)*+"?)
    | (?P<sign>\#=|@unpack|//|::|\.?[-+*/^]=?|[.=!<>]=|&&|\|\||\S)""",
    re.VERBOSE,
)
_ASKS_FOR_MORE = re.compile(r"\.?[-+*/^=]=?|//|,")


def _function_in(source: Source, words: Words) -> Function:
    found = statements(list(_explicit(source, words)), lambda w: bool(_ASKS_FOR_MORE.match(w.text)))
    place = only_function(source, found, lambda s: s[0].text == "function" or _is_short(s))
    head = found[place]
    if head[0].text != "function":
        end = closing(head, 1)
        del found[place]
        return Function(head[0], head[2:end], [returning(head[end + 2 :], head[end])], found)
    arguments = inside(head[2 : place_of(head, "where")], "(")
    if arguments is None:
        raise source.error(head[0].offset, "expected a line such as function f!(du, u, p, t)")
    body: list[Words] = []
    depth = 1
    for end in range(place + 1, len(found)):
        statement = found[end]
        if len(statement) > 1 or statement[0].text not in ("begin", "end"):
            body.append(statement)
        elif not (depth := depth + (1 if statement[0].text == "begin" else -1)):
            break
    else:
        raise source.error(head[0].offset, "this function has no end")
    # A function gives the value of its last line.
    if body and body[-1][0].text != "return":
        last = body[-1]
        if not any(word.text.endswith("=") for _, word in outermost(last)):
            body[-1] = returning(last, last[0])
        elif text_at(last, 1) == "=":
            body.append(returning(last[:1], last[0]))
    return Function(head[1], arguments, body, found[:place] + found[end + 1 :])


def _is_short(statement: Words) -> bool:
    return text_at(statement, 1) == "(" and text_at(statement, closing(statement, 1) + 1) == "="


def _explicit(source: Source, words: Words) -> Iterator[Word]:
    """With 2x as 2*x and 8//3 as (8/3), where Julia's tighter binding of them changes nothing."""
    for place, word in enumerate(words):
        if word.text == "#=":
            raise source.error(word.offset, "this block comment is never closed, or holds another")
        if word.text == "/" and source.original[word.offset] == "÷":
            word = word.as_("÷")
        if _is_coefficient(words, place - 1):
            first = place - 1
            while text_at(words, first - 1) in ("+", "-") and first > place - 4:
                first -= 1
            is_exponent = text_at(words, first - 1) in ("^", ".^", "/", "./", "//")
            is_other_base = words[place - 1].text == "0" and word.text[0] in "xbo"
            yield word.as_("juxtaposition" if is_exponent or is_other_base else "*")
        if _is_ratio(words, place + 1):
            yield word.as_("(")
            yield word._replace(is_spaced=False)
        elif _is_ratio(words, place):
            yield word.as_("/")
        else:
            yield word
            if _is_ratio(words, place - 1):
                yield Word("sign", ")", word.offset)


def _is_coefficient(words: Words, place: int) -> bool:
    if not 0 <= place < len(words) - 1 or words[place].kind != "number":
        return False
    following = words[place + 1]
    return not following.is_spaced and (following.kind == "name" or following.text == "(")


def _is_ratio(words: Words, place: int) -> bool:
    return (
        text_at(words, place) == "//"
        and text_at(words, place - 1).isdigit()
        and text_at(words, place + 1).isdigit()
        and not {text_at(words, place + step) for step in (-2, 2)} & {"^", ".^", "//"}
        and not (text_at(words, place - 2) in ("+", "-") and "^" in text_at(words, place - 3))
        and not _is_coefficient(words, place + 1)
    )


JULIA = Language(
    name="Julia",
    mark=re.compile(
        r"^[ \t]*+(?:@\w++[ \t]++){0,3}"
        r"(?:function[ \t]++\w++!?\([^\n#]{0,999}\)[ \t]*+(?:$|[#;]|where)"
        r"|\w++\([^()\n]*+\)[ \t]*+=[ \t]*+(?:\[|SVector[({]|SA\[|@SVector))",
        re.MULTILINE,
    ),
    words=_WORDS,
    function_in=_function_in,
    first_index=1,
    index_bracket="[",
    operators=("^", ".^", ".*", "./", ".+", ".-"),
    refused={
        "im": "this is the imaginary unit; coefficients must be real",
        "juxtaposition": "in Julia 1/2x is 1/(2*x), and a^2x is a^(2*x): write * and brackets",
        "//": "// binds tighter than / in Julia: write / and brackets",
        "÷": "÷ rounds to a whole number in Julia: write /",
        "%": "% is a remainder in Julia",
    },
    passed_over=("using", "import"),
)
