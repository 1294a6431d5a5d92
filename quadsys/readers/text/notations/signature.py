"""Which argument of a function is the time, which the state, and which is filled in."""

from dataclasses import dataclass

from quadsys.readers.text.notations.language import Function, Language, place_of
from quadsys.readers.text.notations.words import Word, Words, on_one_line, split, text_at
from quadsys.readers.text.source import Source

_TIMES = ("t", "_t", "t_", "time", "~", "_")


@dataclass(frozen=True)
class Signature:
    state: Word
    time: str | None
    filled: Word | None
    """Julia's du."""
    others: list[Word]
    defaults: list[tuple[Word, Words]]


def signature_of(source: Source, function: Function, language: Language) -> Signature:
    arguments, defaults = [], []
    for part in filter(None, split(on_one_line(function.arguments), ",", ";")):
        if not (part := part[1:] if part[0].text in ("*", "**", "/") else part):
            continue
        is_name = part[0].kind == "name" or part[0].text == "~"
        if not is_name or text_at(part, 1) not in ("", "=", ":", "::"):
            raise source.error(part[0].offset, "expected the name of an argument")
        arguments.append(part[0])
        if (equals := place_of(part, "=")) is not None:
            defaults.append((part[0], part[equals + 1 :]))
    names = [word.text for word in arguments if word.text not in ("~", "_")]
    if len(set(names)) < len(names):
        raise source.error(function.head.offset, "two arguments have the same name")
    optional = {word for word, _ in defaults if word.text not in _TIMES}
    needed = [word for word in arguments if word.text != "self" and word not in optional]
    filled = None
    if language.name == "Julia":
        assigned = {s[0].text for s in function.body if text_at(s, 1) in ("[", ".=")}
        filled = next((word for word in needed if word.text in assigned), None)
        needed = [word for word in needed if word != filled]
        if len(needed) > 3:
            raise source.error(
                function.head.offset,
                "expected the arguments (du, u, p, t), with du[1] = ..., or (u, p, t): these are "
                "not those of a first-order ODE",
            )
    time = _time_among(source, function, needed, language)
    state = next(word for word in needed if word != time)
    others = [word for word in arguments if word not in (state, time, filled)]
    defaults = [(word, value) for word, value in defaults if word in others]
    return Signature(state, time.text if time else None, filled, others, defaults)


def _time_among(
    source: Source, function: Function, needed: list[Word], language: Language
) -> Word | None:
    """Solvers differ on (t, x) and (x, t), so the order alone does not tell."""
    is_julia = language.name == "Julia"
    places = needed[::-1] if is_julia else needed[:2]
    named = [word for time in _TIMES for word in places if word.text == time]
    if named and len(needed) > 1:
        return named[0]
    used = {word.text for statement in function.body for word in statement}
    unused = [word for word in places if word.text not in used]
    if is_julia and len(needed) == 3:
        unused = needed[2:]
    if named or not (len(needed) == 1 or (len(needed) > 1 and len(unused) == 1)):
        raise source.error(
            function.head.offset,
            "the arguments do not tell the time from the state: write them as (t, x), with the "
            "states in one vector",
        )
    source.assume(
        function.head.offset,
        f"{function.head.text} has no argument t, and is read as giving derivatives, not as a map",
    )
    return unused[0] if len(needed) > 1 else None
