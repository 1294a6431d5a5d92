"""quadsys verify"""

from argparse import Namespace
from textwrap import fill

from quadsys.certificate.verify import verify
from quadsys.cli.outputs import say
from quadsys.errors import ModelError


def run(arguments: Namespace) -> bool:
    model = None
    if arguments.model is not None:
        from quadsys.readers.load import load

        model = load(arguments.model, equation_axis=arguments.equation_axis, modes=arguments.modes)
    elif arguments.equation_axis or arguments.modes:
        raise ModelError("--equation-axis and --modes say how to read --model, which is not given")
    verification = verify(arguments.certificate, model=model)
    say(fill(repr(verification), 80))
    return verification.ok
