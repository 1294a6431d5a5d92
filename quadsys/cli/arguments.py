"""The commands and their options."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from quadsys import __version__

_STATUS = (
    "Exit status: 0 if trapped, proved or verified; 1 for any other verdict; 2 for bad input or a "
    "failure. No verdict means that a solution is unbounded: only an escape shows that."
)
_AUTO = "--nearest-lossless then takes a weight that the model nearly conserves"


def parse(argv: Sequence[str]) -> Namespace:
    parser = ArgumentParser(
        prog="quadsys",
        description="Prove x' = c + Lx + f(x) bounded, with certificates that are checked exactly.",
        epilog=_STATUS,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"quadsys {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add_options, name, purpose in (
        (_certify, "certify", "find a trapping region, or prove that there is none"),
        (_prove, "prove", "prove losslessness, and look for a theorem in the parameters"),
        (_verify, "verify", "check a saved certificate, without a solver"),
        (_checker, "checker", "print a short program that checks exact certificates on its own"),
        (_sweep, "sweep", "certify over a grid of parameters or numbers of modes"),
        (_example, "example", "list the built-in models, or print one"),
    ):
        description = purpose[0].upper() + purpose[1:] + "."
        add_options(
            commands.add_parser(name, help=purpose, description=description, allow_abbrev=False)
        )
    return parser.parse_args(_with_signs_attached(argv))


def _with_signs_attached(argv: Sequence[str]) -> list[str]:
    """argparse would take the value in `--center -1,0` for an option."""
    words: list[str] = []
    for word in argv:
        if words and words[-1] in ("--center", "--weight") and re.match(r"-[^-]", word):
            word = f"{words.pop()}={word}"
        words.append(word)
    return words


def _certify(parser: ArgumentParser) -> None:
    _model(parser, "a value, or a range such as rho=20..30 for one region over a whole box")
    _modes(parser)
    _search(parser)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the certificate in place of the summary")
    add("--save", metavar="CERT.json", help="save the certificate")
    _report(add)
    add("--plot", metavar="OUT.png", help="draw the region and the energy (.png, .pdf or .svg)")
    add("--plot-states", metavar="A,B", help="the two states to draw")
    add("--plot-view", choices=("projection", "slice"), default="projection")


def _prove(parser: ArgumentParser) -> None:
    _model(parser, "fix a parameter; the others stay symbolic")
    _modes(parser)
    add = parser.add_argument
    add("--center", metavar="M", help="a centre such as 0,0,sigma+rho (default: look for one)")
    add("--weight", metavar="P", help=f"a diagonal 1,2,3 or rows 2,1;1,2; or auto: {_AUTO}")
    add("--time-limit", type=float, default=20, metavar="SECONDS", help="for the theorem (20)")
    add("--bounded", action="store_true", help="exit with 0 for a theorem, not for losslessness")
    add = parser.add_argument_group("output").add_argument
    _report(add)
    add("--plot", metavar="OUT.png", help="draw the triad graph (.png, .pdf or .svg)")


def _verify(parser: ArgumentParser) -> None:
    parser.add_argument("certificate", metavar="CERT.json", help="or - for standard input")
    parser.add_argument("--model", metavar="FILE", help="check too that it is about this model")
    _reading(parser)
    parser.add_argument("--weight", choices=("auto",), help=_AUTO)
    _modes(parser)


def _checker(parser: ArgumentParser) -> None:
    parser.epilog = "quadsys checker > check.py; python check.py CERT.json"


def _sweep(parser: ArgumentParser) -> None:
    _model(parser, "fix a parameter")
    add = parser.add_argument
    add(
        "--over",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="a list as in rho=1,14,28, or 11 points as in rho=0..50:11",
    )
    add("--modes", metavar="VALUES", help="numbers of modes to keep, such as 4,8,16 or 2..16")
    add("--no-refine", action="store_true", help="do not narrow the thresholds by bisection")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, default=1, metavar="N", help="local processes to use (1)")
    where("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    _search(parser)
    add = parser.add_argument_group("output").add_argument
    add("--csv", metavar="OUT.csv", help="save the table; - prints it in place of the summary")
    add("--plot", metavar="OUT.png", help="draw the radius and a* (.png, .pdf or .svg)")


def _example(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME")
    parser.add_argument("--size", type=int, metavar="N", help="copies, states or modes")


def _model(parser: ArgumentParser, setting: str) -> None:
    parser.add_argument("file", metavar="FILE", help="equations, .npz, .mat or .h5; - is stdin")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help=setting)
    _reading(parser)


def _reading(parser: ArgumentParser) -> None:
    parser.add_argument("--equation-axis", metavar="first|last", help="last for MATLAB's Q(:,:,i)")
    parser.add_argument(
        "--compact-order", metavar="opinf|matlab", help="matlab for x1^2, x1 x2, x1 x3, ..."
    )
    parser.add_argument(
        "--entries",
        action="append",
        metavar="ROLE=NAME",
        help="which entry is c, L, Q or the mass matrix E, as in L=Ar,Q=Hr",
    )
    parser.add_argument(
        "--ignore", action="append", metavar="NAME", help="leave out this entry of an array file"
    )
    parser.add_argument(
        "--nearest-lossless", action="store_true", help="use the nearest lossless model instead"
    )


def _modes(parser: ArgumentParser) -> None:
    parser.add_argument("--modes", type=int, metavar="R", help="keep only the first R states")


def _search(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("search").add_argument
    add("--center", metavar="M", help="a vector such as 0,0,38, or auto, margin, tightest or any")
    add("--shape", choices=("auto", "ball", "ellipsoid"))
    add("--weight", metavar="P", help=f"a diagonal 1,2,3 or rows 2,1;1,2; or auto: {_AUTO}")
    add("--objective", choices=("volume", "axis"), help="what an ellipsoid makes least (volume)")
    add("--engine", choices=("auto", "picos", "native"))
    add("--solver", metavar="NAME", help="the solver that PICOS uses (cvxopt)")
    add("--gap", type=float, help="the relative gap for the tightest centre (1e-4)")
    add("--max-defect", type=float, metavar="D", help="try a local region up to this defect (1e-2)")
    add("--time-limit", type=float, metavar="SECONDS", help="then give the best result so far")


def _report(add: Any) -> None:
    add("--report", metavar="OUT.tex|OUT.pdf", help="write the report")
    add("--fragment", action="store_true", help=r"make the .tex a fragment for \input")
