"""The statements of a function, in their order: what each name is given, and what is returned."""

from dataclasses import dataclass, field

from quadsys.errors import ModelError
from quadsys.readers.text.notations import vectors
from quadsys.readers.text.notations.formulas import Formula, Use, formula_of, key_of
from quadsys.readers.text.notations.language import CONTROL, Function, Language
from quadsys.readers.text.notations.signature import signature_of
from quadsys.readers.text.notations.words import (
    Word,
    Words,
    inside,
    joined,
    on_one_line,
    outermost,
    split,
    text_at,
)
from quadsys.readers.text.source import Source

ONCE = "give each name one value"
WRITE_OUT = "write each entry out (a Python function can also go to from_function)"
UPDATES = frozenset(
    f"{dot}{sign}=" for dot in ("", ".") for sign in ("+", "-", "*", "/", "^", "**")
)


@dataclass(frozen=True)
class Value:
    at: Word
    formula: Formula
    step: int
    """It may use only what was assigned at an earlier step."""


@dataclass
class Vector:
    at: Word
    size: int = 0
    """0 if the code does not say."""
    entries: dict[int, Value] = field(default_factory=dict)


class Body:
    def __init__(self, source: Source, function: Function, language: Language) -> None:
        self.source, self.language = source, language
        for word in (word for statement in function.body for word in statement):
            if word.text in CONTROL:
                raise source.error(word.offset, CONTROL[word.text])
        self.signature = signature = signature_of(source, function, language)
        self.arguments = {signature.state.text, *(word.text for word in signature.others)}
        self.arguments |= {signature.time} if signature.time else set()
        self.scalars: dict[str, Value] = {}
        self.vectors: dict[str, Vector] = {}
        self.lengths: set[str] = set()
        self.unpacked: list[tuple[Word, int]] = []
        """Each vector that was unpacked, and into how many names."""
        self.outer_names: set[str] = set()
        self.labels: set[str] = set()
        """As the dx in du[1] = dx = ..., which need not be used."""
        self.step = 0
        self._output = signature.filled or function.output
        self._result: Vector | None = None
        self._has_returned = False
        if signature.filled:
            self.vectors[signature.filled.text] = Vector(signature.filled)

    def read(self, function: Function) -> Vector:
        for statement in function.body:
            first = statement[0]
            if self._has_returned:
                raise self.source.error(first.offset, "this line comes after the function returns")
            if first.text == "return":
                self._return(first, statement[1:])
            elif not is_passed_over(statement, self.language):
                self.assign(statement)
        if self._result is None and self._output is not None:
            self._result = self.vectors.get(self._output.text)
        if self._result is None or not self._result.entries:
            raise self.source.error(function.head.offset, "no vector of derivatives is returned")
        return self._result

    def _return(self, at: Word, words: Words) -> None:
        self._has_returned, self.step = True, self.step + 1
        if self._output is not None:
            if joined(words[:2]) not in ("", "nothing", self._output.text):
                raise self.source.error(at.offset, f"the derivatives are in {self._output.text}")
            return
        name = words[4:-1] if joined(words[:4]) in ("np.array(", "np.asarray(") else words
        if len(name) == 1 and name[0].text in self.vectors:
            self._result = self.vectors[name[0].text]
        elif (entries := vectors.entries_of(self.source, words, self.language)) is not None:
            self._result = self._vector(at, entries)
        else:
            raise self.source.error(at.offset, f"expected a list of the derivatives: {WRITE_OUT}")

    def assign(self, statement: Words) -> None:
        self.step += 1
        for _, word in outermost(statement):
            if word.text in UPDATES:
                raise self.source.error(word.offset, f"{word.text} is a reassignment: {ONCE}")
        *targets, value = split(statement, "=", ".=")
        if not (targets and all(targets) and on_one_line(value)):
            raise self.source.error(
                statement[0].offset,
                "this statement assigns nothing; if it continues the line before, join the two",
            )
        while value[0].kind == "newline":
            value = value[1:]
        if len(targets) > 1 and self.language.name == "MATLAB":
            raise self.source.error(targets[1][0].offset, "a second = on one line: put ; between")
        if len(targets) > 2:
            raise self.source.error(targets[2][0].offset, "the limit is two targets for one value")
        is_in_place = statement[len(targets[0])].text == ".="
        self.labels |= {target[0].text for target in targets[1:]}
        for target in reversed(targets):
            self._assign(on_one_line(target), value, is_in_place)

    def _assign(self, target: Words, value: Words, is_in_place: bool) -> None:
        first, bracket = target[0], self.language.index_bracket
        index = inside(target[1:], bracket) if first.kind == "name" else None
        if index is not None and joined(index[:2]) != ":":
            self._entry(first, key_of(self.source, first, index, self.language), value)
        elif index is not None or (is_in_place and len(target) == 1):
            entries = vectors.entries_of(self.source, value, self.language)
            if entries is None:
                raise self.source.error(first.offset, f"expected a list of entries: {WRITE_OUT}")
            for number, entry in enumerate(entries, self.language.first_index):
                self._entry(first, number, entry)
        elif len(target) == 1 and first.kind == "name":
            self._name(first, value)
        else:
            self._unpack(target, value)

    def _name(self, name: Word, value: Words) -> None:
        is_reshaped = joined(value[:5]) in (f"{name.text}{end}" for end in ("'", ".'", "(:)"))
        if is_reshaped and name.text in self.vectors:
            return
        self._require_new(name)
        if vectors.is_length(value):
            self.lengths.add(name.text)
        elif (size := vectors.blank_size(value)) is not None:
            self.vectors[name.text] = Vector(name, size)
        elif (entries := vectors.entries_of(self.source, value, self.language)) is not None:
            self.vectors[name.text] = self._vector(name, entries)
        else:
            self.scalars[name.text] = self._value(name, value)

    def _entry(self, name: Word, index: int | str, value: Words) -> None:
        if name.text not in self.vectors:
            self._require_new(name)
            if self.language.name != "MATLAB":
                raise self.source.error(name.offset, f"{name.text} is filled before it is made")
            self.vectors[name.text] = Vector(name)
        entries = self.vectors[name.text].entries
        if isinstance(index, str):
            raise self.source.error(name.offset, f"the index of {name.text} must be a number")
        if index in entries:
            raise self._reassignment(name, f"entry {index} of {name.text}")
        entries[index] = self._value(name, value)

    def _unpack(self, target: Words, value: Words) -> None:
        """a, b = x; a, b = 1, 2; [a, b] = deal(1, 2); and by name, (; a, b) = p."""
        listed = inside(target, "([") or target
        by_name = listed[0].text in (";", "@unpack")
        parts = [part for part in split(listed[by_name:], ",") if part]
        if not parts or any(len(part) > 1 or part[0].kind != "name" for part in parts):
            raise self.source.error(target[0].offset, "expected a name or an entry on the left")
        names = [part[0] for part in parts]
        if len(value) == 1 and value[0].kind == "name" and self.language.name != "MATLAB":
            numbers = enumerate(names, self.language.first_index)
            uses = [Use(value[0], name.text if by_name else number) for number, name in numbers]
            values = [Value(n, [use], self.step) for n, use in zip(names, uses, strict=True)]
            self.unpacked += [(value[0], len(names))] * (not by_name)
        else:
            dealt = inside(value[1:], "(") if text_at(value, 0) == "deal" else None
            entries = split(dealt, ",") if dealt else None
            entries = entries or vectors.entries_of(self.source, value, self.language)
            if by_name or entries is None or len(entries) != len(names):
                raise self.source.error(value[0].offset, f"expected {len(names)} values")
            values = [self._value(n, entry) for n, entry in zip(names, entries, strict=True)]
        for name, found in zip(names, values, strict=True):
            if name.text != "_":
                self._require_new(name)
                self.scalars[name.text] = found

    def _vector(self, at: Word, entries: list[Words]) -> Vector:
        numbered = enumerate(entries, self.language.first_index)
        return Vector(at, len(entries), {i: self._value(entry[0], entry) for i, entry in numbered})

    def _value(self, at: Word, words: Words) -> Value:
        return Value(at, formula_of(self.source, words, self.language, self.is_variable), self.step)

    def is_variable(self, name: str) -> bool:
        return self.is_local(name) or name in self.outer_names

    def is_local(self, name: str) -> bool:
        return any(
            name in known for known in (self.arguments, self.scalars, self.vectors, self.lengths)
        )

    def _require_new(self, name: Word) -> None:
        if self.is_local(name.text):
            raise self._reassignment(name, name.text)

    def _reassignment(self, at: Word, what: str) -> ModelError:
        return self.source.error(at.offset, f"this is a reassignment of {what}: {ONCE}")


def is_passed_over(statement: Words, language: Language) -> bool:
    """An import, a docstring or the like."""
    if len(statement) == 1 and statement[0].kind == "string":
        return True
    return statement[0].text in language.passed_over and len(split(statement, "=")) == 1
