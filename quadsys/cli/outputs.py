"""Printing results and remarks, and refusing unusable output names before any long work."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from quadsys.errors import ModelError
from quadsys.typeset.text import printable

_SUFFIXES = {
    "report": (".tex", ".pdf"),
    "plot": (".png", ".pdf", ".svg"),
    "save": (),
    "csv": (),
    "output": (),
}


def say(text: str) -> None:
    print(printable(text), flush=True)


def tell(line: str) -> None:
    print("quadsys:", printable(line.replace("\n", " ")), file=sys.stderr)


def tell_layout(layout: str) -> None:
    if layout:
        tell(f"layout: {layout}")


def check_outputs(arguments: Namespace) -> None:
    taken = {os.path.realpath(arguments.file): "the model"}
    for option, suffixes in _SUFFIXES.items():
        name = getattr(arguments, option, None)
        if name is None or (option, name) == ("csv", "-"):
            continue
        path = Path(name)
        if suffixes and path.suffix.lower() not in suffixes:
            raise ModelError(f"--{option} {name}: the name must end in {' or '.join(suffixes)}")
        if name == "-":
            raise ModelError(f"--{option} needs a file name; --json prints the certificate")
        if path.is_dir():
            raise ModelError(f"--{option} {name}: this is a folder")
        if not path.parent.is_dir():
            raise ModelError(f"--{option} {name}: there is no folder {path.parent}")
        owner = taken.setdefault(os.path.realpath(path), f"--{option}")
        if owner != f"--{option}":
            raise ModelError(f"--{option} {name} would overwrite {owner}")
    if getattr(arguments, "fragment", False) and not (arguments.report or "").endswith(".tex"):
        raise ModelError("--fragment goes with --report OUT.tex")
