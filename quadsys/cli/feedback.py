"""quadsys feedback"""

from argparse import Namespace

from quadsys.cli.changes import check_files, deliver, matrix, shared_keywords
from quadsys.cli.inputs import read_model
from quadsys.design.feedback import feedback


def run(arguments: Namespace) -> bool:
    check_files(arguments, arguments.B, arguments.C)
    system, layout = read_model(arguments.file, arguments, arguments.modes)
    B = matrix(arguments.B, "--B", system)
    C = None if arguments.C is None else matrix(arguments.C, "--C", system)
    return deliver(
        feedback(system, B, C=C, **shared_keywords(arguments, system)), arguments, layout
    )
