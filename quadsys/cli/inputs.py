"""The model that a command works on."""

from argparse import Namespace

from quadsys.readers.load import load_with_layout
from quadsys.system.base import System


def read_model(path: str, arguments: Namespace, modes: int | None) -> tuple[System, str]:
    """The system, and for an array file the layout that was read."""
    system, layout = load_with_layout(
        path, arguments.equation_axis, modes, arguments.compact_order, arguments.ignore
    )
    return system.nearest_lossless() if arguments.nearest_lossless else system, layout
