"""The smallest ellipsoid over a space of weights, in floating point, for a system or a box."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.optimize import minimize_scalar

from quadsys import progress
from quadsys.certificate.region import Weight, unless_identity
from quadsys.memory import require_memory
from quadsys.sdp import ellipsoid as sdp
from quadsys.sdp.program import SolverFailure
from quadsys.search.energy import Energy
from quadsys.search.request import Request
from quadsys.symbolic.conserved import WeightSpace, dense_basis, orthonormal
from quadsys.system.duals import feasible_dual
from quadsys.system.energy import EnergyBalance, least_level
from quadsys.system.field import Field, square_root
from quadsys.system.scalars import to_fraction
from quadsys.system.semidefinite import is_definite, sparse_rows
from quadsys.system.simplest import printed, simplest_near
from quadsys.system.tensor import Array, symmetric_part

MAX_REBALANCINGS = 4
# The most by which shrinking may flatten the first ellipsoid that was found.
FLATTEST = 1000
# A fall in log(size) after which the ellipsoid has shrunk onto an equilibrium.
VANISHED = 40
# log(size) of a multiplier at which the SDP gives no ellipsoid.
NO_ELLIPSOID = 1e3


@dataclass(frozen=True, eq=False)
class Candidate:
    """(x - center)' P (x - center) <= level, in floating point."""

    P: Array
    center: Array
    multiplier: float
    level: float
    size: float
    """The logarithm of the mean or the longest semi-axis."""


class EllipsoidSearch:
    def __init__(self, energy: Energy, space: WeightSpace, request: Request) -> None:
        self.energy, self.space, self.engine = energy, space, request.engines.picos()
        self.fixed = request.center if isinstance(request.center, tuple) else None
        self.by_volume = request.objective == "volume" or len(space) == 1
        self.basis = space.in_states(space.balanced)
        self.best: Candidate | None = None
        self.margin = -np.inf
        """Of the existence problem; not positive if there is no ellipsoid."""
        self.has_feasible_dual = True
        n = energy.system.n
        require_memory(
            150.0 * (n + len(space)) * n**2 * (2 + len(energy.model.vertices)),
            "the search for an ellipsoid",
        )

    def find_any(self) -> bool:
        """Solve the existence problem, again in better units while its answer is unclear."""
        forward = np.diag(1 / self.space.units)
        origin = np.array(self.fixed, dtype=float) if self.fixed else self._natural_origin(forward)
        for _ in range(MAX_REBALANCINGS):
            backward = np.linalg.inv(forward)
            fields, basis = self._in_frame(origin, forward, backward)
            if not np.abs(np.trace(basis, axis1=1, axis2=2)).max(initial=0) > 1e-12:
                return False
            time = (
                max(np.linalg.norm(symmetric_part(basis @ f.L), axis=(1, 2)).max() for f in fields)
                or 1.0
            )
            scaled = [Field(f.c, f.L / time, f.Q) for f in fields]
            self.margin, P, w, dual = sdp.existence(
                self.engine, scaled, basis, centred=bool(self.fixed)
            )
            self.has_feasible_dual = _is_nearly(dual, feasible_dual(fields[0].Q, dual))
            with suppress(np.linalg.LinAlgError):
                self._consider(
                    forward.T @ P @ forward, origin + backward @ np.linalg.solve(P, time * w)
                )
            if self.best is not None or self.margin < -1e-6:
                break
            forward = np.diag(np.sqrt(np.maximum(np.diag(P), 1e-6))) @ forward
        return self.best is not None

    def _natural_origin(self, forward: Array) -> Array:
        """Where the Jacobian is smallest, which undoes any translation of the model."""
        backward = np.linalg.inv(forward)
        field = self.energy.model.vertices[0].field().transform(forward, backward)
        slopes = 2 * field.Q.toarray().reshape(field.n**2, field.n)
        return backward @ np.linalg.lstsq(slopes, -field.L.ravel(), rcond=1e-9)[0]

    def shrink(self) -> Iterator[Candidate]:
        """A scalar search over the multiplier, each SDP posed in the best ellipsoid's own units."""
        assert self.best is not None
        self.first_axes, self.first_size = square_root(self.best.P)[1], self.best.size
        if not self.best.level:
            return
        for _ in range(8):  # the first ellipsoid may be orders of magnitude too large
            before = self.best.size
            self._size_at(np.log(1.2 * self.best.multiplier))
            yield self.best
            if self.best.size > before - 0.1:
                break
        start, step = np.log(self.best.multiplier), np.log(2)
        sizes = {0: self._size_at(start + 1e-6)}
        for direction in (-1, 1):
            for k in range(direction, 20 * direction, direction):
                sizes[k] = self._size_at(start + k * step)
                yield self.best
                if sizes[k] > min(sizes.values()) + 0.2 or sizes[k] == NO_ELLIPSOID:
                    break
        middle = start + step * min(sizes, key=lambda k: sizes[k])
        bounds = (middle - step, middle + step)
        minimize_scalar(self._size_at, bounds=bounds, method="bounded", options={"xatol": 1e-3})
        self._size_at(np.log(self.best.multiplier) + 1e-6)
        yield self.best

    def _size_at(self, log_multiplier: float) -> float:
        best = self.best
        assert best is not None
        if best.size < self.first_size - VANISHED:
            return NO_ELLIPSOID
        progress.step(f"smallest ellipsoid: semi-axis {np.exp(best.size):.6g}")
        forward, backward = square_root(best.P / best.level)
        fields, basis = self._in_frame(best.center, forward, backward)
        metric = (
            None if self.by_volume else backward.T @ backward / np.linalg.norm(backward, 2) ** 2
        )
        spread = forward @ self.first_axes
        cap = spread @ spread.T / (FLATTEST**2 * len(spread) * np.linalg.norm(spread, -2) ** 2)
        try:
            P, w = sdp.smallest(
                self.engine,
                fields,
                basis,
                np.exp(-log_multiplier),
                centred=bool(self.fixed),
                metric=metric,
                cap=cap,
            )
            weight = forward.T @ P @ forward
            if np.linalg.eigvalsh(P)[0] < 1e-7:
                return NO_ELLIPSOID
            self._consider(weight, best.center + backward @ np.linalg.solve(P, w))
            return self._size(weight, 1.0)
        except (SolverFailure, np.linalg.LinAlgError):
            return NO_ELLIPSOID

    def _in_frame(
        self, origin: Array, forward: Array, backward: Array
    ) -> tuple[list[Field], Array]:
        shifted = self.energy.shifted(self.fixed or printed(origin))
        fields = [field.transform(forward, backward) for field in shifted]
        return fields, orthonormal(symmetric_part(backward.T @ self.basis @ backward))

    def _consider(self, P: Array, center: Array) -> None:
        candidate = self._candidate(symmetric_part(P), center)
        if candidate.size < (self.best.size if self.best else np.inf):
            self.best = candidate

    def _candidate(self, P: Array, center: Array) -> Candidate:
        fields = self.energy.shifted(self.fixed or printed(center))
        balances = [EnergyBalance.of(field, center, P) for field in fields]
        multiplier, level = least_level(balances)
        if any(b.damping[0] < 1e-13 * b.damping[-1] for b in balances):
            level = np.inf
        return Candidate(P, center, multiplier, level, self._size(P, level))

    def _size(self, P: Array, level: float) -> float:
        forward, backward = square_root(P)
        shape = (
            -np.log(np.diag(forward)).mean()
            if self.by_volume
            else np.log(np.linalg.norm(backward, 2))
        )
        return float(shape + np.log(level) / 2) if level else -np.inf

    def rounded_weight(self, best: Candidate) -> Weight | None:
        """Its weight in simple rationals, inside the exact space if there is one."""
        exact = self.space.exact
        P, n = best.P / best.P[0, 0], len(best.P)
        if exact is None:
            # Back onto the space, from which many changes of frame have let it drift.
            balanced = P * np.outer(self.space.units, self.space.units)
            shares = np.tensordot(self.space.balanced, balanced, 2)
            P = symmetric_part(self.space.in_states(np.tensordot(shares, self.space.balanced, 1)))
            return _checked(tuple(printed(row) for row in P / P[0, 0]))
        scales = np.sqrt(np.outer(np.diag(P), np.diag(P)))
        reach = 1 / np.abs(dense_basis(exact, n) / scales).max(axis=(1, 2))
        # Each basis matrix is 1 at its first place, where the others are 0.
        leading = [P[next(iter(matrix))] for matrix in exact]
        for tolerance in 10.0 ** -np.arange(1, 16):
            entries = [[Fraction(0)] * n for _ in range(n)]
            for matrix, share, length in zip(exact, leading, reach, strict=True):
                factor = simplest_near(share, tolerance * length)
                for (i, j), value in matrix.items():
                    entries[i][j] = entries[j][i] = entries[i][j] + factor * to_fraction(value)
            with suppress(np.linalg.LinAlgError):
                if (
                    self._candidate(np.array(entries, dtype=float), best.center).size
                    <= best.size + 3e-7
                ):
                    break
        return _checked(tuple(map(tuple, entries)))


def _is_nearly(dual: Array, feasible: Array | None) -> bool:
    if feasible is None:  # a dual without weight on A_s refutes a definite P by itself
        return bool(np.vdot(dual, dual) < 1e-8)
    return bool(np.linalg.norm(np.linalg.norm(dual) * feasible - dual) < 1e-3)


def _checked(weight: Weight) -> Weight | None:
    if not is_definite(sparse_rows(weight)):
        raise SolverFailure("the weight is not positive definite once it is rounded")
    return unless_identity(weight)
