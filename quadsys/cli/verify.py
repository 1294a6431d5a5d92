"""quadsys verify"""

from argparse import Namespace
from textwrap import fill

from quadsys.certificate.verify import verify
from quadsys.cli.outputs import say, tell_layout
from quadsys.errors import ModelError


def run(arguments: Namespace) -> bool:
    model = None
    if arguments.model is not None:
        from quadsys.cli.inputs import read_model

        model, layout = read_model(arguments.model, arguments, arguments.modes)
        tell_layout(layout)
    elif arguments.equation_axis or arguments.modes or arguments.nearest_lossless:
        raise ModelError("an option says how to read --model, which is not given")
    verification = verify(arguments.certificate, model=model)
    say(fill(repr(verification), 80))
    return verification.ok
