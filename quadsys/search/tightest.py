"""The smallest ball over all centres.

For a fixed multiplier lambda = 1 / mu the problem is convex in the centre m:

    minimise mu |m|^2 + s  subject to  [[mu I + A_s(m), b], [b', -d'm - s]] <= 0,
    where b = -mu m + (d - A'm) / 2,

and the optimum is mu times the level. Each dual solution bounds the level from below for every
lambda (see `system.cuts`), so the search over lambda ends with a known gap.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from dataclasses import field as data_field

import numpy as np

from quadsys import progress
from quadsys.certificate.region import Vector
from quadsys.sdp.engines import Engines
from quadsys.sdp.presolve import Directions
from quadsys.sdp.program import Program, SolverFailure
from quadsys.search.centre import Frame
from quadsys.search.simple_centres import first_accepted, keeping_radius
from quadsys.system.cuts import cut_from, lowest_point
from quadsys.system.energy import EnergyBalance, least_level
from quadsys.system.field import Field
from quadsys.system.graph import independent_blocks
from quadsys.system.simplest import printed
from quadsys.system.tensor import Array, symmetric_part

MAX_SOLVES = 60
MAX_DESCENTS = 16
MAX_FRAMES = 8
STRIDE = 8
# The SDP has no interior at the least multiplier itself.
INSIDE = 1e-6
# The level is polished until its minimum over lambda is this near (relative).
POLISHED = 2e-9
# At this share of its first level, the search starts again at the ball's new scale.
SHRUNK = 0.02


@dataclass(frozen=True, eq=False)
class Tighter:
    center: Vector
    duals: tuple[Array, ...] = ()
    """The dual solutions about the centre, in z; only the last step has them."""


def tighter_centers(frame: Frame, start: Vector, gap: float, engines: Engines) -> Iterator[Tighter]:
    """From the margin centre, each better than the one before."""
    energy, center = frame.energy, start
    damping = energy.balances(start)[0].damping[0]
    for _ in range(MAX_FRAMES):
        if (rest := stable_equilibrium(frame, center)) is not None:
            yield Tighter(rest)
            return
        origin, length = np.array(center, dtype=float), energy.balances(center)[0].radius
        search = _Search(frame.about(center), damping, length, engines)
        if not np.isfinite(search.multiplier):
            raise OverflowError("the radius left the range of floating point")
        for z in search.improvements(gap):
            center = printed(origin + frame.to_states(length * z))
            yield Tighter(center)
        if search.level >= SHRUNK:
            break
    if (rest := stable_equilibrium(frame, center)) is not None:
        yield Tighter(rest)
        return
    best = keeping_radius(energy, np.array(center, dtype=float), frame.state_scales)
    duals = tuple(length * dual for dual in search.duals)
    for dual in duals:
        dual[:, 0] -= np.array(best, dtype=float) - origin  # used for the plain energy only
    yield Tighter(best, duals)


def stable_equilibrium(frame: Frame, start: Vector) -> Vector | None:
    """An equilibrium with a negative definite A_s, which is a ball of radius 0, if there is one."""
    field, z = frame.about(start), np.zeros(frame.field.n)
    if not field.c.any():
        return start
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for _ in range(40):
            step = np.linalg.solve(field.jacobian(z), field(z))
            z = z - step
            if np.linalg.norm(step) <= 1e-13 * np.linalg.norm(z):
                break
        else:
            return None
        center = np.array(start, dtype=float) + frame.to_states(z)
        if frame.energy.balances(printed(center))[0].top_eigenvalue >= 0:
            return None
        exact = frame.about(printed(center))
        center -= frame.to_states(np.linalg.solve(exact.L, exact.c))
        scales = np.maximum(np.abs(center), 1e-3 * np.linalg.norm(z) * frame.state_scales)
        tolerances = (1e-4, 1e-7, 1e-10, 1e-13, 1e-15)
        return first_accepted(center, scales, tolerances, lambda m: not frame.about(m).c.any())
    return None


@dataclass
class _Search:
    """In units where the first centre's radius and the best margin are 1, so that lambda >= 1."""

    shifted: Field
    damping: float
    length: float
    engines: Engines
    duals: list[Array] = data_field(default_factory=list)
    cuts: list[Array] = data_field(default_factory=list)

    def __post_init__(self) -> None:
        self.blocks = independent_blocks(self.shifted)
        self.center = np.zeros(self.shifted.n)
        self.multiplier, self.level = self._level_at(self.center)
        self.slopes: dict[float, float] = {}

    def improvements(self, gap: float) -> Iterator[Array]:
        for count in range(MAX_SOLVES):
            multiplier = (
                self._next_multiplier(gap) if count > 1 else (1.3 * self.multiplier, np.inf)[count]
            )
            if multiplier is None:
                break
            progress.step(
                f"tightest centre: SDP {count + 1}, radius {self.length * self.level**0.5:.6g}"
            )
            before = self.level
            self._solve(multiplier)
            if self.level < before:
                yield self.center
            if self.level < SHRUNK:
                break

    def _next_multiplier(self, gap: float) -> float | None:
        """First towards the nearby minimum, then wherever the lower bound is still too low."""
        tried = sorted(self.slopes)
        candidates = [self._towards_minimum(tried)]
        where, bound = lowest_point(self.cuts, 1.0) if self.cuts else (np.inf, 0.0)
        if bound < self.level * (1 - 0.9 * gap) ** 2:
            candidates += [where, 1 + 1.5 * (where - 1)]  # the second, should the first have failed
        # The problem degenerates at both ends, so they are approached in steps.
        least, most = 1 + max((tried[0] - 1) / STRIDE, INSIDE), min(STRIDE * tried[-1], 1e8)
        for candidate in filter(None, candidates):
            candidate = min(max(candidate, least), most)
            if min(abs(candidate / old - 1) for old in tried) > INSIDE / 10:
                return candidate
        return None

    def _towards_minimum(self, tried: list[float]) -> float | None:
        """A secant step on the slope that each dual gives, in the variable log(lambda - 1)."""
        if len(tried) > MAX_DESCENTS:
            return None
        here = np.log(max(self.multiplier - 1, INSIDE))
        slopes = {np.log(x - 1): (x - 1) * s for x, s in self.slopes.items() if np.isfinite(s)}
        if not slopes:
            return 2 * tried[-1]
        a, *others = sorted(slopes, key=lambda old: abs(old - here))
        curvature = (slopes[others[0]] - slopes[a]) / (others[0] - a) if others else 0
        step = -slopes[a] / curvature if curvature > 0 else -np.sign(slopes[a])
        step = np.clip(step, -np.log(STRIDE), np.log(STRIDE))
        return 1 + np.exp(a + step) if abs(slopes[a] * step) > POLISHED * self.level else None

    def _solve(self, multiplier: float) -> None:
        """One SDP for each independent block. An infinite multiplier gives the tail's dual."""
        n, mu = self.shifted.n, 1 / multiplier
        center, mean, factors = np.zeros(n), np.zeros(n), []
        if mu:
            self.slopes[multiplier] = np.nan
        try:
            for block in self.blocks:
                center[block], moments = self._solve_block(self.shifted.restrict(block), mu)
                mean[block] = u = moments[-1, :-1] / moments[-1, -1]
                variances, axes = np.linalg.eigh(
                    moments[:-1, :-1] / moments[-1, -1] - np.outer(u, u)
                )
                kept = variances > 1e-12 * max(variances[-1], 0)
                factors.append(np.zeros((n, np.count_nonzero(kept))))
                factors[-1][block] = axes[:, kept] * np.sqrt(variances[kept])
        except SolverFailure:
            return
        self.duals.append(np.column_stack([mean, *factors]))
        cut = cut_from(self.shifted, self.length * self.duals[-1], 1 / self.damping)
        self.cuts.append(cut / (self.length**2 * self.damping ** np.arange(3)))
        if mu:
            self.slopes[multiplier] = self.cuts[-1][1] + 2 * multiplier * self.cuts[-1][2]
        own_multiplier, level = self._level_at(center)
        if level < self.level:
            self.center, self.multiplier, self.level = center, own_multiplier, level

    def _solve_block(self, field: Field, mu: float) -> tuple[Array, Array]:
        n, A, d = field.n, field.L / self.damping, field.c / (self.damping * self.length)
        engine = self.engines.for_tensor(field.Q)
        constant = -np.block([[mu * np.eye(n) + symmetric_part(A), d[:, None] / 2], [d / 2, 0]])
        tensor = field.Q.bordered(self.length / self.damping, mu * np.eye(n) + A / 2, d)
        directions, corner = Directions.of(tensor), np.diag(np.arange(n + 1) == n).astype(float)
        metric = np.sqrt(mu) * directions.basis if mu else None
        v, moments = engine.minimise(Program(constant, directions, corner, metric))
        if not moments[-1, -1] > 0:
            raise SolverFailure("the dual solution is not a distribution")
        return directions.basis @ v, moments

    def _level_at(self, center: Array) -> tuple[float, float]:
        z = self.length * center
        multiplier, level = least_level([EnergyBalance.of(self.shifted.shift(z), z)])
        return multiplier * self.damping, level / self.length**2
