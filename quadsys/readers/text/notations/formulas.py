"""A formula of MATLAB, Julia or Python in the parser's words. What is not listed is refused."""

from collections.abc import Callable
from typing import NamedTuple

from quadsys.readers.text.algebra import KNOWN_FUNCTIONS
from quadsys.readers.text.notations.language import Language
from quadsys.readers.text.notations.words import (
    Word,
    Words,
    closing,
    joined,
    on_one_line,
    text_at,
)
from quadsys.readers.text.source import Source

_MODULES = ("np", "numpy", "math", "jnp")
_SAME_FUNCTION = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "fabs": "abs"}


class Use(NamedTuple):
    """A name, with an index as in q(1), or a field as in p.rho."""

    word: Word
    key: int | str | None = None


Formula = list[Word | Use]


def formula_of(
    source: Source, words: Words, language: Language, is_variable: Callable[[str], bool]
) -> Formula:
    words, place, has_value = on_one_line(words), 0, False
    formula: Formula = []
    while place < len(words):
        word, start = words[place], place
        place += 1
        is_refused = word.text in language.refused and not is_variable(word.text)
        if is_refused:
            raise source.error(word.offset, language.refused[word.text])
        if has_value and (word.kind in ("name", "number") or word.text == "("):
            raise source.error(word.offset, f"an operator is missing before {word.text[:40]}")
        if word.kind == "name":
            part, place = _named(source, words, start, language, is_variable(word.text))
            formula.append(part)
            has_value = isinstance(part, Use) or part.kind == "number"
            continue
        if word.kind == "number":
            if "f" in word.text:
                raise source.error(word.offset, "this number has single precision: write e for f")
            word = word._replace(text=word.text.removesuffix("."))
        elif word.text not in ("+", "-", "*", "/", "(", ")", *language.operators):
            raise source.error(word.offset, f"{word.text[:40]!r} is not expected here")
        formula.append(word.as_(word.text[1]) if word.text in (".+", ".-") else word)
        has_value = word.kind == "number" or word.text == ")"
    return formula


def _named(
    source: Source, words: Words, place: int, language: Language, is_variable: bool
) -> tuple[Word | Use, int]:
    word, after = words[place], text_at(words, place + 1)
    has_field = after == "." and place + 2 < len(words) and words[place + 2].kind == "name"
    in_module = has_field and word.text in _MODULES and not is_variable
    if in_module:
        place += 2
    name, after = words[place].text, text_at(words, place + 1)
    if not is_variable:
        function = _SAME_FUNCTION.get(name, name)
        if after == "(" and function in KNOWN_FUNCTIONS:
            return word.as_(f"math.{function}", "name"), place + 1
        if after != "(" and (name in ("pi", "π", "ℯ") or (in_module and name == "e")):
            return word.as_("math.e" if name in "eℯ" else "math.pi", "number"), place + 1
    is_call = after == "(" and not (language.index_bracket == "(" and is_variable)
    if in_module or is_call or (has_field and text_at(words, place + 3) in ("(", "[", ".")):
        raise source.error(
            word.offset,
            f"{joined(words[place : place + 3]) if has_field and not in_module else name} is not a "
            "known function or vector: write its value out",
        )
    if has_field:
        return Use(word, words[place + 2].text), place + 3
    if after != language.index_bracket:
        return Use(word), place + 1
    end = closing(words, place + 1)
    return Use(word, key_of(source, word, words[place + 2 : end], language)), end + 1


def key_of(source: Source, vector: Word, words: Words, language: Language) -> int | str:
    text = joined(words[:9])
    if len(words) == 1 and words[0].kind == "string" and text[1:-1].isidentifier():
        return text[1:-1]
    index, comma, column = text.partition(",")
    is_column = not comma or column in (":", str(language.first_index))
    if not (index.isascii() and index.isdigit() and len(index) < 10 and is_column):
        raise source.error(
            vector.offset, f"the index of {vector.text} must be one whole number, written out"
        )
    if int(index) < language.first_index:
        raise source.error(vector.offset, f"{language.name} counts from 1, so there is no entry 0")
    return int(index)
