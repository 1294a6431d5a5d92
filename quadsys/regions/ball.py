"""A ball in the norm of one conserved energy: choose its centre, then make it exact."""

from functools import partial

from quadsys.certificate.figures import tightness_of
from quadsys.certificate.model import Model
from quadsys.certificate.region import Vector
from quadsys.certificate.rounding import region_at
from quadsys.regions.centre import Frame, any_center, margin_center, paper_figures
from quadsys.regions.search import Findings, Request
from quadsys.regions.tightest import tightest_center
from quadsys.typeset import numbers

# center="auto" is "tightest" up to this many states, and "margin" above.
TIGHTEST_STATES = 64


def find_ball(model: Model, request: Request, findings: Findings) -> bool:
    frame, choice = Frame.of(model), request.center
    if choice == "auto":
        choice = "tightest" if model.system.n <= TIGHTEST_STATES else "margin"
    if isinstance(choice, tuple):
        found = findings.keep(model, region_at(model, choice))
        if model.weight is None:
            solve_first_sdp(frame, request, findings)
        if not found:
            findings.notes.append(unusable_center(model, choice, findings))
        return found
    if choice == "any" or request.is_timed:
        center = any_center(frame)
        if center and findings.keep(model, region_at(model, center)) and choice == "any":
            return True
    center = solve_first_sdp(frame, request, findings)
    if model.balances(center)[0].top_eigenvalue >= 0:
        return findings.region is not None
    findings.offer(model, center)
    # A top eigenvalue that is only rounding noise gives no scale to search in.
    is_clear = model.balances(center)[0].is_clearly_damped
    if choice == "tightest" and is_clear and _find_tightest(frame, center, request, findings):
        return True
    findings.keep(model, region_at(model, center))
    return findings.region is not None


def solve_first_sdp(frame: Frame, request: Request, findings: Findings) -> Vector:
    center, dual = margin_center(frame, request.engines)
    if frame.model.weight is None:
        findings.margin, notes = paper_figures(frame.model, center, dual, request.engines)
        findings.notes += notes
    return center


def unusable_center(model: Model, center: Vector, findings: Findings) -> str:
    top = max(balance.top_eigenvalue for balance in model.balances(center))
    others = findings.margin is not None and findings.margin.value < 0
    return (
        f"At the given centre the top eigenvalue of A_s is {numbers.about(top)}, and a "
        f"{'region of this weight' if model.weight else 'ball'} needs it clearly negative."
        + " Other centres work: leave the centre out."
        * others
    )


def _find_tightest(frame: Frame, start: Vector, request: Request, findings: Findings) -> bool:
    model, offer = frame.model, partial(findings.offer, frame.model)
    center, duals = tightest_center(frame, start, request.gap, request.engines, offer)
    region = region_at(model, center)
    findings.keep(model, region)
    if region is not None and model.weight is None and findings.margin is not None:
        findings.tightness = tightness_of(model, region, findings.margin, duals)
    return region is not None
