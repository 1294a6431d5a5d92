"""`certify`: from a system to a checked certificate."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from quadsys import progress as progress_line
from quadsys.certificate import check
from quadsys.certificate.data import Certificate, Verdict
from quadsys.certificate.figures import is_beaten, margin_at
from quadsys.certificate.model import Model
from quadsys.certificate.region import Weight, unless_identity
from quadsys.certificate.subject import settle
from quadsys.certificate.verify import proof_level
from quadsys.deadline import within
from quadsys.errors import ModelError
from quadsys.memory import require_memory
from quadsys.parallel import single_blas_thread
from quadsys.regions.options import Options
from quadsys.regions.search import Findings
from quadsys.regions.strategy import Strategy
from quadsys.sdp.program import SolverFailure
from quadsys.symbolic.lossless import exact_weight
from quadsys.system.base import Params, System, as_vector
from quadsys.system.scalars import exact_fraction

_BREAKDOWNS = (SolverFailure, np.linalg.LinAlgError, OverflowError)


def certify(
    system: System,
    *,
    params: Params | None = None,
    center: Any = "auto",
    shape: str = "auto",
    engine: str = "auto",
    solver: str | None = None,
    weight: Any = None,
    objective: str = "volume",
    gap: float = 1e-4,
    max_defect: float = 1e-2,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Certificate:
    """Find m, P, lambda and gamma with gamma - V - lambda (x - m)'P F(x) >= 0, or refute them.

    params: a value for each parameter, or a pair (low, high) for one region over a whole box.
    center: a vector, "margin" (the least top eigenvalue), "tightest" (the least radius), "any" (the
        first that works), or "auto" ("tightest" up to 64 states, then "margin").
    shape: "ball", "ellipsoid", or "auto" (a ball, else an ellipsoid, else a local region).
    engine: "picos", "native", or "auto" (by size). `solver` names the solver that PICOS uses.
    weight: a fixed P, as a matrix or its diagonal.
    objective: "volume" or "axis", for what an ellipsoid makes least.
    gap: the relative gap at which the search for the tightest centre stops.
    max_defect: the largest relative defect for which a local region is tried.
    time_limit: seconds, after which the best certificate so far is returned.
    progress: whether to show progress on standard error; by default, if that is a terminal.
    """
    subject = settle(system, params)
    n = subject.system.n
    if not isinstance(center, str):
        center = [_at(entry, subject.parameters) for entry in as_vector(center, n, "the centre")]
    options = Options(center, shape, engine, solver, weight, objective, gap, max_defect, time_limit)
    request = options.request(n)
    require_memory(8.0 * 12 * n**2, f"a system of {n:,} states")
    plain, findings = Model(subject.system, subject.box), Findings()
    strategy, local_limit = (
        Strategy(plain, request, findings),
        max_defect if shape == "auto" else None,
    )
    fixed = None if weight is None else plain.weighted(_weight(weight, n, subject.parameters))

    def search() -> None:
        if fixed is not None or shape == "ball":
            strategy.in_one_norm(fixed or plain, local_limit)
        else:
            strategy.over_weights(local_limit)

    with single_blas_thread(n), progress_line.showing(progress):
        lossless, defect = plain.conserves, plain.nonlinearity.defect
        _run(search, findings, time_limit)
        margin, region = findings.margin, findings.region
        if margin is not None and region is not None and is_beaten(plain, margin, region):
            findings.margin = margin_at(plain, list(map(float, region.center)), margin.dual)
        certificate = Certificate(
            **vars(subject),
            verdict=_verdict(findings),
            proof="numerical",
            lossless=lossless,
            defect=defect,
            margin=findings.margin,
            region=findings.region,
            tightness=findings.tightness,
            witness=findings.witness,
            notes=tuple(dict.fromkeys(findings.notes)),
        )
    return replace(certificate, proof=proof_level(certificate, findings.model or plain))


def _run(search: Any, findings: Findings, time_limit: float | None) -> None:
    try:
        with np.errstate(all="ignore"):
            within(time_limit, search)
    except TimeoutError:
        findings.notes.append(f"The search stopped at its time limit of {time_limit:g} s.")
    except _BREAKDOWNS as failure:
        findings.notes.append(
            f"The search stopped early ({failure}). Try other units or the other engine."
        )
    else:
        return
    if findings.finish is not None:
        with suppress(*_BREAKDOWNS), np.errstate(all="ignore"):
            findings.finish()


def _verdict(findings: Findings) -> Verdict:
    """Only the check decides. A region that fails it is dropped."""
    model, region = findings.model, findings.region
    if model is None or region is None:
        if findings.witness is None and not findings.notes:
            findings.notes.append("The margin is too small to prove. Try another centre or units.")
        return "undecided" if findings.witness is None else "no_region"
    is_global = model.conserves or (model.conserves_to_rounding and check.is_huge(region))
    try:
        check.check_weight(region.weight)
        (check.check_global if is_global else check.check_local)(model, region)
    except check.Rejected as rejection:
        findings.region = findings.tightness = None
        findings.notes.append(f"A region was found, but it failed the check: {rejection}.")
        return "undecided"
    return "trapped" if is_global else "trapped_locally"


def _at(entry: Any, values: Mapping[str, Any]) -> Any:
    """A centre or a weight may be written in the parameters, as a theorem gives it."""
    symbols = getattr(entry, "free_symbols", ())
    return (
        entry.xreplace({s: values[s.name] for s in symbols if s.name in values})
        if symbols
        else entry
    )


def _weight(weight: Any, n: int, values: Any) -> Weight | None:
    matrix = _at(exact_weight(weight, n), values)
    P = tuple(
        tuple(exact_fraction(entry, "the weight") for entry in row) for row in matrix.tolist()
    )
    try:
        check.check_weight(P)
    except check.Rejected as rejection:
        raise ModelError(str(rejection)) from None
    return unless_identity(P)
