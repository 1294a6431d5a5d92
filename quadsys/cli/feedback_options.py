"""The options of quadsys feedback."""

from argparse import ArgumentParser

from quadsys.cli.change_options import MATRIX, with_shared_options


def add_options(parser: ArgumentParser) -> None:
    add = with_shared_options(parser)
    add("--B", required=True, metavar="M", help=f"the inputs: one as 0,1,0, or {MATRIX}")
    add("--C", metavar="M", help="the measurements, a row for each (every state)")
