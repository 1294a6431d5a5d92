"""What MATLAB, Julia and Python differ in, and a function of theirs cut into its parts."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from quadsys.readers.text.notations.words import BRANCH, LOOP, Word, Words, outermost
from quadsys.readers.text.source import Source

DECIMAL = r"(?:[0-9][0-9_]*+(?:\.(?![*/^.])[0-9_]*+)?|\.[0-9][0-9_]*+)"
CONTROL = dict.fromkeys(("for", "while", "parfor"), LOOP) | dict.fromkeys(
    ("if", "else", "elif", "elseif", "switch", "try", "ifelse", "?", "&&", "||"), BRANCH
)


@dataclass(frozen=True)
class Function:
    head: Word
    arguments: Words
    body: list[Words]
    outside: list[Words]
    output: Word | None = None
    """The name that a MATLAB function returns."""


@dataclass(frozen=True)
class Language:
    name: str
    mark: re.Pattern[str]
    """A line that only a file of this language has."""
    words: re.Pattern[str]
    function_in: Callable[[Source, Words], Function]
    first_index: int
    index_bracket: str
    operators: tuple[str, ...]
    """Besides + - * and /, those that mean what they do in a plain file."""
    refused: Mapping[str, str] = field(default_factory=dict)
    """Signs, and names that the file does not define, with the reason."""
    passed_over: tuple[str, ...] = ()
    """The first words of statements that change no value."""


def returning(words: Words, at: Word) -> Words:
    return [at.as_("return", "name"), *words]


def only_function(source: Source, found: list[Words], is_head: Callable[[Words], bool]) -> int:
    """The place of the one statement that begins a function."""
    places = [place for place, statement in enumerate(found) if is_head(statement)]
    if len(places) > 1:
        raise source.error(
            found[places[1]][0].offset,
            "this is a second function: keep only the one that gives the derivatives",
        )
    if not places:
        raise source.error(0, "no function that gives the derivatives was found")
    return places[0]


def place_of(words: Words, text: str) -> int | None:
    """Of the first such word outside all brackets."""
    return next((place for place, word in outermost(words) if word.text == text), None)
