"""A function of MATLAB, Julia or Python as declarations: its result's entry i is state i's rate."""

import re
from collections import deque

from quadsys.readers.text.notations.body import WRITE_OUT, Body, Value, Vector
from quadsys.readers.text.notations.formulas import Use, formula_of
from quadsys.readers.text.notations.language import Language
from quadsys.readers.text.notations.script import Script
from quadsys.readers.text.notations.words import Word, require_brackets, span_of, words_of
from quadsys.readers.text.source import NAME, Source, Span
from quadsys.readers.text.statements import Declarations

_RATE_OF = (r"[dD]_?(.+?)(?:_?dt)?", r"(.+?)_?(?:dot|prime)")


def read_code(source: Source, language: Language) -> tuple[str, Declarations]:
    words = words_of(source, language.words)
    require_brackets(source, words)
    reader = _Reader(source, language, words)
    return reader.function.head.text, reader.declarations()


class _Reader:
    def __init__(self, source: Source, language: Language, words: list[Word]) -> None:
        self.source, self.language = source, language
        self.function = language.function_in(source, words)
        self.script = Script(source, self.function.outside, language)
        self.body = body = Body(source, self.function, language)
        body.outer_names = set(self.script.assigned)
        self.result = body.read(self.function)
        self.state, self.declared = body.signature.state.text, Declarations(source)
        self.written = {word.text for word in words if word.kind == "name"}
        self.locals = {*body.arguments, *body.scalars, *body.vectors, *body.lengths}
        # x = q(1) gives q(1) the name x, as rho = p(2) does to a parameter.
        self.aliases: dict[tuple[str, int | str | None], str] = {}
        for name, value in body.scalars.items():
            use = _lone_use(value)
            if use and use.key is not None and use.word.text in body.arguments:
                self.aliases.setdefault((use.word.text, use.key), name)
        self.defaults = {word.text: words for word, words in body.signature.defaults}
        self.meanings: dict[str, tuple[str, int | str | None]] = {}
        self.is_vector: dict[str, bool] = {}
        self.used: set[str] = set()
        # Many entries may name one long formula. The value is kept so that its id stays its own.
        self.spans: dict[int, tuple[Value, Span]] = {}
        self.pending: deque[tuple[str, Value]] = deque()

    def declarations(self) -> Declarations:
        self._require_whole(self.result)
        rates = {
            self._entry_name(Use(value.at.as_(self.state), index)): value
            for index, value in sorted(self.result.entries.items())
        }
        self.meanings |= {
            state: (self.state, index)
            for state, index in zip(rates, sorted(self.result.entries), strict=True)
        }
        self._compare_names(rates)
        for state, value in rates.items():
            # Where the vector only lists names, errors belong to their formulas.
            use = _lone_use(value)
            named = self.body.scalars.get(use.word.text) if use and use.key is None else None
            if use and named and named.step < value.step and not _lone_use(named):
                self.used.add(use.word.text)
                value = named
            self.declared.add_equation(state, self._span(value), value.at.offset)
        while self.pending:
            name, value = self.pending.popleft()
            self.declared.add_quantity(name, self._span(value), value.at.offset)
        self._announce_what_is_left_out()
        return self.declared

    def _require_whole(self, result: Vector) -> None:
        first, count = self.language.first_index, len(result.entries)
        indices = range(first, first + max(count, result.size))
        if (gap := next((i for i in indices if i not in result.entries), None)) is not None:
            raise self.source.error(
                result.at.offset,
                f"entry {gap} of {result.at.text} is never assigned ({self.language.name} counts "
                f"from {first}); if it is 0, write that",
            )
        for word, names in self.body.unpacked:
            if word.text == self.state and names != count:
                raise self.source.error(
                    word.offset,
                    f"{names} states are unpacked, but {count} derivatives are returned",
                )

    def _compare_names(self, rates: dict[str, Value]) -> None:
        """The position decides, as it does when the code runs, but a name may tell of a slip."""
        others = {word.text for word in self.body.signature.others}
        for argument in sorted(_differentiated(self.result.at.text) & others):
            raise self.source.error(
                self.result.at.offset,
                f"{self.result.at.text} is named after {argument}, but by the order of the "
                f"arguments the state is {self.state}",
            )
        for state, value in rates.items():
            name = use.word.text if (use := _lone_use(value)) and use.key is None else ""
            meant = _differentiated(name) & rates.keys()
            if meant and state not in meant and name not in rates:
                remark = f"by its place in the vector, {name} is read as the derivative of {state}"
                self.source.assume(value.at.offset, remark)

    def _span(self, value: Value) -> Span:
        if id(value) not in self.spans:
            words = [
                part.word.as_(self._name(part, value)) if isinstance(part, Use) else part
                for part in value.formula
            ]
            self.spans[id(value)] = (value, span_of(words, value.at.offset))
        return self.spans[id(value)][1]

    def _name(self, use: Use, user: Value) -> str:
        body, name, offset = self.body, use.word.text, use.word.offset
        if name == body.signature.time:
            raise self.source.error(
                offset,
                f"the time {name} appears explicitly; only autonomous systems can be certified",
            )
        if name in self.locals and user.step < 0:
            raise self.source.error(
                offset, f"{name} means another thing in the function: rename it"
            )
        if name not in self.locals and not body.is_local(name) and name in self.script.assigned:
            body.step = -2  # before every step of the function
            body.assign(self.script.take(name))
            if not body.is_local(name):
                raise self.source.error(offset, f"the value of {name} cannot be read")
        is_vector = name == self.state or name in body.vectors
        is_vector = self.is_vector.setdefault(name, is_vector or use.key is not None)
        if name in body.lengths or (is_vector and use.key is None):
            raise self.source.error(offset, f"{name} is a whole vector or its size: {WRITE_OUT}")
        if use.key is not None and (name in body.scalars or not is_vector):
            raise self.source.error(offset, f"{name} is used both as a number and as a vector")
        if name in body.vectors and body.vectors[name] is self.result:
            raise self.source.error(offset, "a derivative cannot be on the right: name its formula")
        plain = self._entry_name(use)
        value = self._value_of(use, plain)
        is_known = value or name not in body.vectors
        if not is_known or (value and value.step >= max(user.step, 0)):
            raise self.source.error(offset, f"{name} is used before it is assigned")
        self.used.add(name)
        if value and (lone := _lone_use(value)) and self._alias(lone) == plain:
            return self._name(lone, value)
        if plain not in self.meanings and value:
            self.pending.append((plain, value))
        elif plain not in self.meanings and plain in ("pi", "π"):
            self.declared.add_parameter(plain, offset)  # an argument, not the constant
        if self.meanings.setdefault(plain, (name, use.key)) != (name, use.key):
            raise self.source.error(offset, f"{plain} would name two things: rename one")
        return plain

    def _value_of(self, use: Use, plain: str) -> Value | None:
        body, name = self.body, use.word.text
        if name in body.vectors:
            return body.vectors[name].entries.get(use.key) if isinstance(use.key, int) else None
        if name in self.defaults and use.key is None and plain not in self.meanings:
            words = self.defaults[name]
            formula = formula_of(self.source, words, self.language, body.outer_names.__contains__)
            return Value(use.word, formula, -1)
        return body.scalars.get(name)

    def _alias(self, use: Use) -> str | None:
        return self.aliases.get((use.word.text, use.key))

    def _entry_name(self, use: Use) -> str:
        name, key = use.word.text, use.key
        if name == self.state and key not in self.result.entries:
            raise self.source.error(
                use.word.offset,
                f"entry {key} of {name} has no derivative: {len(self.result.entries)} are "
                f"returned, and {self.language.name} counts from {self.language.first_index}",
            )
        if key is None or self._alias(use):
            plain = self._alias(use) or name
        elif isinstance(key, str):
            plain = f"{name}_{key}" if key in self.locals or key in self.script.assigned else key
        else:
            plain = f"{name}[{key}]" if f"{name}{key}" in self.written else f"{name}{key}"
        if not re.fullmatch(NAME, plain):
            raise self.source.error(use.word.offset, f"{plain} cannot be a name here: rename it")
        return plain

    def _announce_what_is_left_out(self) -> None:
        body, aliases = self.body, {*self.aliases.values(), *self.body.labels}
        assigned = {name: value.at for name, value in body.scalars.items() if name not in aliases}
        assigned |= {name: v.at for name, v in body.vectors.items() if v is not self.result}
        for name, at in assigned.items():
            if name in self.locals and name not in self.used:
                self.source.assume(at.offset, f"{name} is assigned, but no derivative uses it")
        for offset in list(self.script.unread)[:1]:
            self.source.assume(
                offset,
                f"the code around {self.function.head.text} is passed over, with any values that "
                "it passes as arguments",
            )


def _lone_use(value: Value) -> Use | None:
    is_lone = len(value.formula) == 1
    return value.formula[0] if is_lone and isinstance(value.formula[0], Use) else None


def _differentiated(name: str) -> set[str]:
    """What a name such as dxdt suggests that it is the derivative of."""
    return {match[1] for pattern in _RATE_OF if (match := re.fullmatch(pattern, name))}
