"""The order of the search: a ball, an ellipsoid, a local ball or ellipsoid, then a refutation.

The first stage that finds a region or a witness ends it. If none does, the verdict is undecided.
"""

from collections.abc import Iterator

from quadsys.search import stages
from quadsys.search.energy import Energy
from quadsys.search.outcome import Outcome, Status
from quadsys.search.request import Request
from quadsys.symbolic.conserved import are_weights_slow


def search(plain: Energy, fixed: Energy | None, request: Request) -> Outcome:
    """`fixed` is the energy of a weight that the user gave."""
    has_one_norm = fixed is not None or request.shape == "ball"
    so_far = Outcome()
    for outcome in (_in_one_norm if has_one_norm else _over_weights)(fixed or plain, request):
        if (so_far := outcome.after(so_far)).is_final:
            break
    return so_far


def _in_one_norm(energy: Energy, request: Request) -> Iterator[Outcome]:
    yield (ball := stages.find_ball(energy, request))
    yield (local := stages.find_local(energy, request))
    if local.status is Status.NOT_TRIED:
        yield stages.refute_balls(energy, request, ball)


def _over_weights(plain: Energy, request: Request) -> Iterator[Outcome]:
    wants_ball, model = request.shape == "auto", plain.model
    yield (ball := (stages.find_ball if wants_ball else stages.find_margin)(plain, request))
    # Where the weights are slow to find, a local ball comes before them.
    is_slow = not model.conserves_to_rounding and are_weights_slow(model.vertices[0])
    local = stages.find_local(plain, request) if is_slow else None
    if local and local.is_final:
        yield local
    yield (ellipsoid := stages.find_ellipsoid(plain, request, ball))
    local = local or stages.find_local(plain, request)
    if local.is_final or ellipsoid.status is Status.UNPROVED:
        yield local
        return
    near = stages.find_near_weight(plain, request, local)
    # That the plain energy leaks too much is beside the point if a weight nearly holds.
    is_moot = local.status is Status.NOT_TRIED and (near.notes or near.is_final)
    yield near if is_moot else near.after(local)
    if near.status is not Status.UNPROVED:
        yield from _refutations(plain, request, ball, ellipsoid, local)


def _refutations(
    plain: Energy, request: Request, ball: Outcome, ellipsoid: Outcome, local: Outcome
) -> Iterator[Outcome]:
    """Of every ellipsoid if that can be done, and else of every ball."""
    # For rounded data, a refutation of what was never quite conserved would only mislead.
    is_rounded = plain.model.is_float and local.status is not Status.NOT_TRIED
    if ellipsoid.status in (Status.ABSENT, Status.BORDERLINE) and not is_rounded:
        yield stages.refute_ellipsoids(plain, request, ellipsoid)
    if request.shape == "auto" and plain.model.conserves_to_rounding:
        yield stages.refute_balls(plain, request, ball)
