"""Why some solution is unbounded. Each kind has its own `proof`, whatever the verdict's is."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from quadsys.certificate.region import Vector

# Routh's test in rationals costs about the fifth power of this.
MAX_DIRECTIONS = 32


@dataclass(frozen=True, kw_only=True)
class BlowUp:
    """Some solution has x_i (T - t)^(p_i) -> a_i as t rises to a finite T."""

    kind: Literal["blow_up"] = field(default="blow_up", init=False)
    proof: Literal["exact", "verified"]
    exponents: Vector
    """p."""
    coefficients: Vector
    """a, or the midpoints of its enclosure."""
    radii: Vector
    """How far each a_i may be from its midpoint."""
    start: tuple[float, ...] | None = None
    """A state from which a simulation ran away. It is no part of the proof."""


@dataclass(frozen=True, kw_only=True)
class Growth:
    """The states point + sum_j s_j directions_j are invariant, with an affine, unbounded flow."""

    kind: Literal["growth"] = field(default="growth", init=False)
    proof: Literal["exact", "verified"]
    point: Vector
    directions: tuple[Vector, ...]
    """The first non-zero entry of each is 1, and the others have 0 there."""
    rate: Fraction
    """A lower bound on the exponential rate of growth; 0 for growth like a power of t."""
    start: tuple[float, ...] | None = None
    """A state from which a simulation ran away. It is no part of the proof."""


Escape = BlowUp | Growth
