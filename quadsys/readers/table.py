"""Columns of a file, which are read as numbers only once they are chosen."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from quadsys.system.tensor import Array


@dataclass(frozen=True)
class Table:
    source: str
    names: tuple[str, ...]
    """One for each column; empty where the file gives none."""
    column: Callable[[int], Array]
    """Finite numbers, or a ModelError with the place."""
    place: Callable[[int], str]
    """A row as the user would look for it, such as "line 12"."""
    is_text: Callable[[int], bool] = lambda _: False
    """Whether a column holds only words, and so cannot be a state."""

    def label(self, column: int) -> str:
        name = self.names[column]
        return f"column {column + 1}" + f" ({name[:30]})" * bool(name)


def without_unit(name: str) -> str:
    return re.sub(r"\s*(?:\(.*\)|\[[^0-9].*\]|/.*)$", "", name)


def is_time(name: str) -> bool:
    """T may be a temperature."""
    bare = without_unit(name)
    return bare == "t" or bare.lower() in ("time", "times")
