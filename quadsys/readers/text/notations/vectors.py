"""Vectors in code: one that lists its entries, and one that is set aside to be filled."""

import re

from quadsys.readers.text.notations.language import Language
from quadsys.readers.text.notations.words import (
    OPENING,
    Word,
    Words,
    closing,
    inside,
    joined,
    on_one_line,
    outermost,
    split,
    text_at,
)
from quadsys.readers.text.source import Source

_MODULE = r"(?:(?:np|numpy|jnp)\.)?"
_FLOATS = rf"(?:,(?:dtype=)?{_MODULE}(?:float|float64|double))?"
_WRAPPER = re.compile(rf"{_MODULE}(?:array|asarray)|SVector(?:\{{[\w,]*\}})?|SA")
_LENGTH = r"(?:(?:len|length|numel|size)\(\w+(?:,1)?\)|\w+\.(?:size|shape(?:\[0\])?))"
_SIZE = rf"(?:(?P<size>[0-9]{{1,9}})|{_LENGTH}|[^\W\d]\w*)"
_BLANK = (
    rf"{_MODULE}(?:zeros|empty|zeros_like|empty_like|similar|zero)"
    rf"\(\(?(?:1,)?{_SIZE}(?:,1|,)?\)?{_FLOATS}\)",
    rf"\[0\.?0?\]\*{_SIZE}",
)
_LONGEST_WRAPPER = 30


def is_length(words: Words) -> bool:
    return len(words) < _LONGEST_WRAPPER and bool(re.fullmatch(_LENGTH, joined(words)))


def blank_size(words: Words) -> int | None:
    """For zeros(3, 1) and the like: the number of entries, or 0 if it is not written out."""
    text = joined(words) if len(words) < _LONGEST_WRAPPER else ""
    match = next(filter(None, (re.fullmatch(pattern, text) for pattern in _BLANK)), None)
    return int(match["size"] or 0) if match else None


def entries_of(source: Source, words: Words, language: Language) -> list[Words] | None:
    """None if the words are not a list of entries."""
    words = _unwrapped(words, language)
    if (listed := inside(words, "[")) is not None and language.name != "Python":
        return _concatenated(source, listed, language)
    if listed is None and language.name == "MATLAB":
        return None
    bare = inside(words, "(") if listed is None else listed
    parts = split(on_one_line(words if bare is None else bare), ",")
    if len(parts) == 1 and listed is None:
        return None
    for part in parts[:-1]:
        if not part:
            raise source.error(words[0].offset, "an entry of this vector is missing")
    return [part for part in parts if part]


def _unwrapped(words: Words, language: Language) -> Words:
    if language.name == "MATLAB":
        return words[:-1] if text_at(words, len(words) - 1) in ("'", ".'") else words
    starts = (p for p, word in enumerate(words[:_LONGEST_WRAPPER]) if word.text in OPENING[:2])
    start = next(starts, 0)
    if not _WRAPPER.fullmatch(joined(words[:start])) or closing(words, start) != len(words) - 1:
        return words
    if language.name == "Julia":
        held = words[start + 1 : -1]
        if words[start].text == "(" and len(split(held, ",")) == 1:
            return [*words[start:-1], words[-1].as_(","), words[-1]]
        return words[start:]
    first, *options = split(on_one_line(words[start + 1 : -1]), ",")
    is_plain = re.fullmatch(_FLOATS, "".join("," + joined(option) for option in options if option))
    return first if is_plain else words


def _concatenated(source: Source, words: Words, language: Language) -> list[Words]:
    """In these brackets a line's end separates entries, and so can a space."""
    entries: list[Words] = []
    gaps: list[str] = []
    start, gap = 0, ""
    before: Word | None = None
    for place, word in [*outermost(words), (len(words), Word("sign", ";", 0))]:
        is_open = language.name == "Julia" and before and before.text[-1] in "+-*/^"
        if word.text in (",", ";") or (word.kind == "newline" and not is_open):
            if start < place:
                entries.append(on_one_line(words[start:place]))
                gaps.append(gap)
                gap = ""
            start, gap, before = place + 1, gap + word.text, None
        elif word.kind != "newline":
            _require_one_entry(source, before, word, words[place + 1 : place + 2], gap)
            before = word
    is_matlab = language.name == "MATLAB"
    across = [set(gap) == {","} if is_matlab else "," in gap for gap in gaps[1:]]
    for entry, is_across in zip(entries[1:], across, strict=True):
        if is_across != across[0]:
            raise source.error(entry[0].offset, "this is a matrix, not a vector")
    return entries


def _require_one_entry(
    source: Source, before: Word | None, word: Word, after: Words, gap: str
) -> None:
    if before is None and word.text == "+" and set(gap) == {"\n"}:
        raise source.error(word.offset, "in these brackets a new line begins a new entry")
    if before is None or not word.is_spaced or not (before.kind != "sign" or before.text in ")]"):
        return
    is_sign = word.text in ("+", "-") and after and not after[0].is_spaced
    if is_sign or word.kind != "sign" or word.text in OPENING:
        raise source.error(
            word.offset,
            "in these brackets a space begins a new entry, as in [a -b]: write a comma, or a - b",
        )
