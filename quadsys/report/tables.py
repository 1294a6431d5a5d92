"""A sweep as a table on the terminal."""

from quadsys.report.escape_wording import ATTRACTOR, ESCAPES, REPAIR
from quadsys.report.wording import NOT_UNBOUNDED
from quadsys.search.sweep import Point, Sweep, Threshold
from quadsys.typeset import numbers


def sweep_table(sweep: Sweep) -> str:
    rows = [[*sweep.axes, "verdict", "a*", "radius", ""], *map(_row, sweep.points)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += map(_threshold, sweep.thresholds)
    escapes = any(point.escape for point in sweep.points)
    if escapes:
        lines.append(f"Where a solution escapes, no region traps them all. {ATTRACTOR} {REPAIR}")
    if any(point.verdict == "no_region" and not point.escape for point in sweep.points):
        lines.append(
            f"no_region{' without an escape' * escapes}: no energy of the shape searched falls at "
            f"a rate proportional to itself everywhere far out. {NOT_UNBOUNDED}"
        )
    return "\n".join([*lines, *sweep.caveats])


def _row(point: Point) -> list[str]:
    return [
        *(numbers.about(value) for value in point.values.values()),
        point.verdict,
        "" if point.margin is None else numbers.about(point.margin, 6),
        "" if point.radius is None else numbers.upper(point.radius),
        point.message if point.verdict == "error" else _beside(point),
    ]


def _beside(point: Point) -> str:
    found = [f"a solution {ESCAPES[point.escape]}"] if point.escape else []
    if point.local_basin is not None:
        radius, basin = (
            numbers.upper(point.local_radius or 0, 4),
            numbers.lower(point.local_basin, 4),
        )
        found.append(f"local radius {radius}, basin {basin}")
    return "; ".join(found)


def _threshold(threshold: Threshold) -> str:
    *others, axis = threshold.inside.values
    where = "".join(
        f" at {name} = {numbers.about(threshold.inside.values[name])}" for name in others
    )
    inside, outside = (
        numbers.about(p.values[axis], 12) for p in (threshold.inside, threshold.outside)
    )
    return (
        f"threshold{where}: {threshold.inside.verdict} at {axis} = {inside}, "
        f"{threshold.outside.verdict} at {axis} = {outside}"
    )
