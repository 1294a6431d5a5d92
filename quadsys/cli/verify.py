"""quadsys verify"""

from argparse import Namespace
from textwrap import fill

from quadsys.certificate.verify import verify
from quadsys.cli.outputs import say, tell_layout
from quadsys.errors import ModelError


def run(arguments: Namespace) -> bool:
    model = None
    if arguments.model is not None:
        from quadsys.readers.load import load_with_layout

        model, layout = load_with_layout(arguments.model, arguments.equation_axis, arguments.modes)
        tell_layout(layout)
    elif arguments.equation_axis or arguments.modes:
        raise ModelError("--equation-axis and --modes say how to read --model, which is not given")
    verification = verify(arguments.certificate, model=model)
    say(fill(repr(verification), 80))
    return verification.ok
