"""quadsys checker"""

from argparse import Namespace
from importlib.resources import files


def run(arguments: Namespace) -> bool:
    print(files("quadsys").joinpath("standalone.py").read_text(encoding="utf-8"), end="")
    return True
