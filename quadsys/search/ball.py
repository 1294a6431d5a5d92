"""A ball in the norm of one conserved energy: choose its centre, then make it exact."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from quadsys.certificate.data import Margin
from quadsys.certificate.region import Vector
from quadsys.check.figures import tightness_of
from quadsys.search import notes
from quadsys.search.centre import Frame, any_center, margin_center, paper_figures
from quadsys.search.energy import Energy
from quadsys.search.outcome import CLEAR_MARGIN, Outcome, Proposal, Status
from quadsys.search.request import Request
from quadsys.search.rounding import region_at
from quadsys.search.tightest import tighter_centers

# center="auto" is "tightest" up to this many states, and "margin" above.
TIGHTEST_STATES = 64


@dataclass(frozen=True, eq=False)
class Centred:
    """The draft of a region whose weight and centre are settled."""

    energy: Energy
    center: Vector

    def rounded(self) -> Proposal | None:
        region = region_at(self.energy, self.center)
        return None if region is None else Proposal(self.energy, region)


def ball_steps(energy: Energy, request: Request) -> Iterator[Outcome]:
    frame, choice = Frame.of(energy), request.center
    if choice == "auto":
        choice = "tightest" if energy.system.n <= TIGHTEST_STATES else "margin"
    if isinstance(choice, tuple):
        yield from _about(frame, choice, request)
        return
    if (choice == "any" or request.deadline.seconds) and (quick := any_center(frame)):
        yield Outcome(proposal=(proposal := Centred(energy, quick).rounded()))
        if proposal and choice == "any":
            return
    center, first = first_sdp(frame, request)
    yield first
    (balance,) = energy.balances(center)
    if balance.top_eigenvalue >= 0:
        return
    yield Outcome(draft=Centred(energy, center))
    proposal = None
    # A top eigenvalue that is only rounding noise gives no scale to search in.
    if choice == "tightest" and balance.is_clearly_damped:
        for tighter in tighter_centers(frame, center, request.gap, request.engines):
            yield Outcome(draft=Centred(energy, tighter.center))
        proposal = Centred(energy, tighter.center).rounded()
        if proposal and first.margin:
            tightness = tightness_of(energy.model, proposal.region, first.margin, tighter.duals)
            proposal = replace(proposal, tightness=tightness)
    yield Outcome(first.status, proposal or Centred(energy, center).rounded())


def first_sdp(frame: Frame, request: Request) -> tuple[Vector, Outcome]:
    """The margin centre, and what it shows. Only the plain energy's figures are reported."""
    center, dual = margin_center(frame, request.engines)
    if frame.energy.weight is not None:
        return center, Outcome(Status.BORDERLINE)
    margin, remarks = paper_figures(frame.energy, center, dual, request.engines)
    return center, Outcome(_status_of(margin, frame.energy, center), margin=margin, notes=remarks)


def _status_of(margin: Margin, energy: Energy, center: Vector) -> Status:
    size = np.abs(energy.balances(center, nearest=True)[0].damping).max()
    if margin.lower_bound is None or abs(margin.lower_bound) <= CLEAR_MARGIN * size:
        return Status.BORDERLINE
    return Status.ABSENT if margin.lower_bound > 0 else Status.UNPROVED


def _about(frame: Frame, center: Vector, request: Request) -> Iterator[Outcome]:
    energy, first = frame.energy, Outcome(Status.BORDERLINE)
    yield Outcome(proposal=(proposal := Centred(energy, center).rounded()))
    if energy.weight is None:
        first = first_sdp(frame, request)[1]
    yield first
    if proposal is None:
        top = energy.balances(center)[0].top_eigenvalue
        note = notes.unusable_center(top, energy.weight is not None, first.margin)
        yield Outcome(first.status, notes=(note,))
