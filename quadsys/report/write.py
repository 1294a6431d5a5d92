"""`write_report`: a result as LaTeX or PDF."""

import os
from pathlib import Path

from quadsys.certificate.bound import Bound
from quadsys.certificate.data import Certificate
from quadsys.design.change import Change
from quadsys.design.fitted import Fit
from quadsys.errors import ModelError
from quadsys.files import PathLike, write_atomically
from quadsys.report.latex.document import render
from quadsys.report.latex.pdf import compile_pdf
from quadsys.symbolic.lossless import LosslessProof
from quadsys.symbolic.theorem import Theorem


def write_report(
    result: Certificate | Theorem | LosslessProof | Bound | Change | Fit,
    path: PathLike,
    *,
    fragment: bool = False,
    certificate_file: PathLike | None = None,
) -> Path:
    """Write a .tex file, or a .pdf with its .tex beside it. A certificate is verified first.

    fragment: leave out the preamble, for `\\input` in a document that loads amsmath and graphicx.
    certificate_file: the saved certificate's name, for the command that re-checks it.
    """
    target = Path(path)
    suffix = target.suffix.lower()
    if suffix not in (".tex", ".pdf"):
        raise ModelError(f"a report's name must end in .tex or .pdf, unlike {target.name!r}")
    if fragment and suffix == ".pdf":
        raise ModelError("a fragment is no whole document, so its name must end in .tex")
    saved = certificate_file or ("bound.json" if isinstance(result, Bound) else "certificate.json")
    source = render(result, fragment, os.fspath(saved))
    source_path = target if suffix == ".tex" else target.with_suffix(".tex")
    if suffix == ".pdf" and _is_someone_elses(source_path, source):
        raise ModelError(
            f"{source_path} is not a quadsys report, and the PDF's source would replace it: "
            "choose another name"
        )
    write_atomically(source_path, source)
    if suffix == ".pdf":
        write_atomically(target, compile_pdf(source, source_path))
    return target


def _is_someone_elses(path: Path, source: str) -> bool:
    if not path.is_file():
        return False
    signature = source.partition("\n")[0].encode()
    with open(path, "rb") as file:
        return file.read(len(signature)) != signature
