"""Which entries of an array file are c, L and Q."""

from collections.abc import Mapping

from quadsys.errors import ModelError
from quadsys.readers.containers import Entry, listed
from quadsys.readers.remarks import Remarks


def how_to_ignore(name: str) -> str:
    return f"leave it out with --ignore {name} (ignore= in Python)"


def operator_names(entries: Mapping[str, Entry]) -> dict[str, str]:
    """The entries for L and Q, in any case. Operator Inference calls them A and H."""
    lower = {name.lower() for name in entries}
    linear, quadratic = ("a", "h") if "h" in lower and not {"l", "q"} & lower else ("l", "q")
    names = {}
    for role, wanted in (("L", linear), ("Q", quadratic)):
        found = [name for name in entries if name.lower() == wanted]
        if len(found) > 1:
            raise ModelError(
                f"both {found[0]} and {found[1]} could be {role}: leave one out with --ignore"
            )
        if not found:
            raise ModelError(f"there is no array named {role}; the file holds {listed(entries)}")
        names[role] = _numeric(found[0], entries)
    return names


def constant_names(
    entries: Mapping[str, Entry], names: Mapping[str, str], n: int, remarks: Remarks
) -> dict[str, str]:
    """The entries for c and for an output matrix, if there are any: both are written C."""
    capital = entries.get("C")
    could_be_output = capital is not None and capital.shape[-1:] == (n,) and len(capital.shape) < 3
    output = {"output": "C"} if could_be_output else {}
    if "c" in entries and entries[_numeric("c", entries)].size:
        return {"c": "c", **output}
    if capital is None or not entries[_numeric("C", entries)].size:
        return {}
    has_input = any(n in entries[name].shape for name in "Bb" if name in entries)
    is_state_space = names["L"].lower() == "a"
    if is_state_space and could_be_output and (has_input or capital.size > n):
        if capital.size == n and capital.read().any():
            remarks.caveats.append("The row C is taken for an output, not for a constant term.")
        return output
    if (is_state_space or has_input) and capital.size == n and capital.read().any():
        remarks.assume(
            "The entry C is taken for the constant term, not for an output.",
            f"If it is the constant, name it c; if not, {how_to_ignore('C')}.",
        )
    return {"c": "C"}


def _numeric(name: str, entries: Mapping[str, Entry]) -> str:
    if problem := entries[name].problem:
        raise ModelError(f"{name} must be an array of real numbers, but it holds {problem}")
    return name
