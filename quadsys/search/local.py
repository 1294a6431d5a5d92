"""A local region, for an energy that is only nearly conserved."""

from collections.abc import Iterator

import numpy as np

from quadsys.certificate.data import Margin
from quadsys.certificate.region import Vector
from quadsys.search import notes
from quadsys.search.ball import Centred, first_sdp
from quadsys.search.centre import Frame, any_center
from quadsys.search.energy import Energy
from quadsys.search.outcome import Outcome, Proposal, Status
from quadsys.search.request import Request
from quadsys.search.widest import widest_center
from quadsys.system.simplest import printed


def local_steps(energy: Energy, request: Request) -> Iterator[Outcome]:
    frame, choice = Frame.of(energy), request.center
    center, first = first_sdp(frame, request)
    yield first
    if isinstance(choice, tuple):
        center = choice
    quick = any_center(frame) if choice in ("auto", "tightest", "any") else None
    if choice == "any" and quick and (proposal := Centred(energy, quick).rounded()):
        yield Outcome(proposal=proposal)
        return
    yield Outcome(proposal=(best := Centred(energy, center).rounded()))
    if choice in ("auto", "tightest", "any") and energy.cubic_bound is not None:
        # If the nearest lossless model has no ball, only the leak itself could give one.
        is_hopeful = energy.balances(center, energy.weight is None)[0].top_eigenvalue < 0
        # The margin centre can lie very far out, along a direction that only noise gives Q.
        starts = dict.fromkeys([center, quick or printed(np.zeros(energy.system.n))])
        for start in starts if is_hopeful else [center]:
            widest = widest_center(frame, start, float(energy.cubic_bound), is_hopeful)
            proposal = Centred(energy, widest).rounded()
            if proposal and (best is None or _spread(proposal) < _spread(best)):
                yield Outcome(proposal=(best := proposal))
    if best is None:
        yield Outcome(Status.UNPROVED, notes=(_obstacle(energy, center, request, first.margin),))


def _spread(proposal: Proposal) -> float:
    return proposal.region.radius / (proposal.region.basin or np.inf)


def _obstacle(energy: Energy, center: Vector, request: Request, margin: Margin | None) -> str:
    if margin is not None and margin.lower_bound is not None and margin.lower_bound >= 0:
        return notes.undamped_modes(margin, energy.system.names)
    top = energy.balances(center)[0].top_eigenvalue
    if isinstance(request.center, tuple) and top >= 0:
        return notes.unusable_center(top, energy.weight is not None, margin)
    return notes.LEAK_WINS
