"""A region from the joint search over weights and centres, made exact."""

import numpy as np
from flint import fmpq

from quadsys.certificate.model import Model
from quadsys.certificate.rounding import region_at
from quadsys.regions.ball import find_ball
from quadsys.regions.centre import Frame
from quadsys.regions.ellipsoid_search import EllipsoidSearch
from quadsys.regions.search import Findings, Request
from quadsys.regions.simple_centres import keeping_radius
from quadsys.regions.tightest import stable_equilibrium
from quadsys.symbolic.conserved import WeightSpace
from quadsys.system.field import square_root


def find_ellipsoid(model: Model, space: WeightSpace, request: Request, findings: Findings) -> float:
    """The margin of the existence problem if there is no region in floating point; else 1."""
    search = EllipsoidSearch(model, space, request)
    if not search.find_any():
        if search.fixed:
            findings.notes.append("No region of this shape was found about the given centre.")
        return min(search.margin, 0.0) if search.has_feasible_dual else 0.0
    has_choice = len(space) > 1 or not model.conserves_to_rounding

    def keep_best() -> Model:
        assert search.best is not None
        weighted = model.weighted(search.rounded_weight()) if has_choice else model
        scales = np.linalg.norm(square_root(search.best.P / search.best.P[0, 0])[1], axis=1)
        center = search.fixed or keeping_radius(weighted, search.best.center, scales)
        findings.keep(weighted, region_at(weighted, center))
        return weighted

    findings.finish = keep_best
    if request.center != "any":
        search.shrink()
    findings.finish = None
    weighted = keep_best()
    if weighted.conserves_to_rounding and not model.box:
        _recentre(weighted, request, findings)
    if findings.region is None:
        findings.notes.append(
            "A region exists in floating point, but its margin is too small to prove."
        )
    return 1.0


def find_for_box(model: Model, request: Request, findings: Findings) -> bool:
    """The joint search in the model's own weight alone, since it handles several vertices."""
    n = model.system.n
    P = np.eye(n) if model.float_weight is None else model.float_weight
    units = np.diag(P) ** -0.5
    balanced = P * np.outer(units, units)
    exact = [{(i, i): fmpq(1) for i in range(n)}]
    space = WeightSpace(units, balanced[None] / np.linalg.norm(balanced), exact)
    find_ellipsoid(model, space, request, findings)
    return findings.region is not None


def _recentre(weighted: Model, request: Request, findings: Findings) -> None:
    """With the weight settled, its own margin centre if that was asked for, or an equilibrium."""
    if request.center == "margin":
        find_ball(weighted, request, findings)
    elif request.center in ("auto", "tightest") and findings.region and findings.region.level:
        rest = stable_equilibrium(Frame.of(weighted), findings.region.center)
        findings.keep(weighted, region_at(weighted, rest) if rest else None)
