"""The options of quadsys repair."""

from argparse import ArgumentParser

from quadsys.cli.change_options import MATRIX, with_shared_options


def add_options(parser: ArgumentParser) -> None:
    add = with_shared_options(parser)
    add(
        "--by",
        default="any",
        metavar="any|damping|M",
        help=f"any matrix, damping, or a multiple of M: its diagonal, {MATRIX}",
    )
    add("--data", metavar="TABLE", help="states on which the change is to be least, one to a row")
    add("--columns", metavar="A,B", help="the table's states, as in x,y or 2-5 (all but the time)")
    add("--decimal", choices=("point", "comma"), help="the table's decimal mark, where it is open")
    add("--header", choices=("yes", "no"), help="whether its first row of numbers is a heading")
    add("--variables", metavar="T,X", help="the arrays of a .mat or .npz that make the table")
    add("--transpose", action="store_true", help="those have a column for each time")
