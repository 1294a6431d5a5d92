"""How far a dense tensor T is from lossless: its fully symmetric part H, with x'f(x) = H(x, x, x)."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, permutations

import numpy as np

from quadsys.parallel import slices, thread_map
from quadsys.system.polynomial import orderings
from quadsys.system.tensor import Array, DenseTensor

# A relative defect up to this is what rounding leaves in a lossless model.
ROUNDING_LEVEL = 1e-13
# The edge of a cube of entries that stays in the cache while it is transposed.
BLOCK = 40

Block = tuple[int, int, int]


def symmetric_norm(tensor: DenseTensor) -> float:
    """The Frobenius norm of H, without storing it."""

    def squares(block: Block) -> float:
        total, *others = views = _orderings_of(tensor, block)
        total = total + others[0]
        for view in others[1:]:
            total += view
        return float(np.vdot(total, total)) * orderings(block) / len(views) ** 2

    return math.sqrt(math.fsum(thread_map(squares, _blocks(tensor))))


def fully_symmetric(stored: Array) -> Array:
    total = np.zeros_like(stored)
    for axes in permutations(range(3)):
        total += stored.transpose(axes)
    total /= 6
    return total


def leaking_triple(tensor: DenseTensor) -> tuple[int, ...] | None:
    """Indices at which H is not exactly zero, or None if the tensor is exactly lossless."""
    for block in _blocks(tensor):
        total, *others = views = _orderings_of(tensor, block)
        suspect = np.zeros(total.shape, dtype=bool)
        for view in others:
            # A sum is exact if subtracting either term gives back the other.
            added = total + view
            suspect |= (added - total != view) | (added - view != total)
            total = added
        places = np.argwhere(suspect | (total != 0))
        for place in places[np.argsort(-np.abs(total[tuple(places.T)]), kind="stable")]:
            if math.fsum(view[tuple(place)] for view in views):
                return tuple(sorted((place + BLOCK * np.array(block)).tolist()))
    return None


def _blocks(tensor: DenseTensor) -> Iterator[Block]:
    return combinations_with_replacement(range(math.ceil(tensor.size / BLOCK)), 3)


def _orderings_of(tensor: DenseTensor, block: Block) -> list[Array]:
    """The cubes T[i, j, k], T[j, i, k], ... that add up to a multiple of one cube of H."""
    edges = slices(tensor.size, BLOCK)
    orders = [axes for axes in permutations(range(3)) if axes[1] < axes[2] or not tensor.symmetric]
    return [
        tensor.stored[tuple(edges[block[axis]] for axis in axes)].transpose(np.argsort(axes))
        for axes in orders
    ]
