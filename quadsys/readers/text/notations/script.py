"""The code around a function: values that it gives, and signs that the function is no ODE."""

import re
from collections import defaultdict

from quadsys.readers.text.notations.body import ONCE, UPDATES, is_passed_over
from quadsys.readers.text.notations.language import CONTROL, Language
from quadsys.readers.text.notations.words import Word, Words, outermost
from quadsys.readers.text.source import Source

_NO_ODE = {
    r"Discrete(?:Problem|DynamicalSystem)|DeterministicIteratedMap": "a map",
    r"(?:SDE|RODE)Problem|sdeint": "noise",
    r"DDEProblem|dde23|ddesd|ddeint": "a delay",
    r"DAEProblem|ode15i|SecondOrderODEProblem": "an implicit or second-order equation",
    r"mass_matrix|Mass|'[Mm]ass'|\"[Mm]ass\"": "a mass matrix",
}
_ANY_NO_ODE = re.compile("|".join(f"({pattern})" for pattern in _NO_ODE))


class Script:
    def __init__(self, source: Source, found: list[Words], language: Language) -> None:
        self.source = source
        self.unread = {s[0].offset: s for s in found if not is_passed_over(s, language)}
        self.assigned: dict[str, list[Words]] = defaultdict(list)
        self._first_control: Word | None = None
        for statement in self.unread.values():
            for word in statement:
                if match := _ANY_NO_ODE.fullmatch(word.text):
                    feature = list(_NO_ODE.values())[(match.lastindex or 1) - 1]
                    raise source.error(word.offset, f"{feature} is not part of a plain ODE")
            if statement[0].text in CONTROL:
                self._first_control = self._first_control or statement[0]
            for name in _targets(statement):
                self.assigned[name].append(statement)

    def take(self, name: str) -> Words:
        """The one statement that gives the name its value."""
        first, *others = self.assigned[name]
        if others:
            raise self.source.error(
                others[0][0].offset, f"this is a reassignment of {name}: {ONCE}"
            )
        if (control := self._first_control) and control.offset <= first[0].offset:
            raise self.source.error(
                first[0].offset, f"{name} is set in or after a loop or a branch: set it before"
            )
        self.unread.pop(first[0].offset, None)
        return first


def _targets(statement: Words) -> set[str]:
    signs = ("=", ".=", *UPDATES, *["in"] * (statement[0].text == "for"))
    last = max((place for place, word in outermost(statement) if word.text in signs), default=0)
    return {word.text for word in statement[:last] if word.kind == "name"}
