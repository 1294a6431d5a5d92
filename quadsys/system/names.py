"""Names that are spelled differently but mean the same: x1, x_1 and x[1]; σ and sigma."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from quadsys.typeset.text import GREEK

_SPELLED = {ord(letter): name.removeprefix("var") for letter, name in GREEK.items()}
_SUBSCRIPT = re.compile(r"(?<=\D)(?:_([0-9]+)|\[([0-9]+)\])$")


def spelling_key(name: str) -> str:
    return _SUBSCRIPT.sub(lambda match: match[1] or match[2], name.translate(_SPELLED))


def near_match(name: str, known: Iterable[str]) -> str:
    """A suggestion such as " (did you mean rho?)", or nothing."""
    by_key = {spelling_key(candidate).lower(): candidate for candidate in known}
    matches = get_close_matches(spelling_key(name).lower()[:100], by_key, n=1)
    return f" (did you mean {by_key[matches[0]]}?)" if matches else ""
