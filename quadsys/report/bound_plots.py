"""Trajectories between their bounds."""

from __future__ import annotations

from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
from scipy.integrate import cumulative_trapezoid

from quadsys.bounds.simulation import evaluate, simulate
from quadsys.certificate.bound import Bound
from quadsys.errors import ModelError
from quadsys.report import scenes
from quadsys.report.bound_wording import quantity_text
from quadsys.report.plots import draw, literal
from quadsys.typeset import numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Shares of a run: its mean leaves out the first, and is too wild to show before the second.
TRANSIENT, SHOWN = 0.25, 0.35
_TITLES = {
    "all": "all solutions",
    "basin": "solutions from the basin",
    "bounded": "bounded solutions",
}


def plot_bound(bound: Bound, *, ax: Axes | None = None) -> Axes:
    """The quantity, or its running mean, along simulated trajectories, with the two bounds."""
    if not isinstance(bound, Bound):
        raise ModelError(f"expected the result of `bound`, not {type(bound).__name__}")
    ax = draw(bound_scene(bound), ax)
    ax.set_ylabel(literal("mean of " * bound.mean + quantity_text(bound, 50)))
    if (legend := ax.get_legend()) and bound.system.caveats:
        lines = fill(" ".join(bound.system.caveats), 56).splitlines()
        legend.set_title("\n".join(map(literal, lines)))
        legend.get_title().set_fontsize("small")
    return ax


def bound_scene(bound: Bound) -> scenes.Scene:
    title = f"{'Means' if bound.mean else 'Long-run bounds'}, for {_TITLES[bound.scope]}"
    scene, end = scenes.Scene(title, "t", "g"), 1.0
    simulation = simulate(bound)
    for run in simulation.runs:
        times, values, end = run.times, evaluate(bound.terms, run.states), run.times[-1]
        label = "trajectory (simulated)"
        if bound.mean:
            start, shown = (int(share * len(times)) for share in (TRANSIENT, SHOWN))
            label = f"mean from {numbers.about(times[start], 3)} to t (simulated)"
            integrals = cumulative_trapezoid(values[start:], times[start:], initial=0)
            values = integrals[shown - start :] / (times[shown:] - times[start])
            times = times[shown:]
        scene.add(np.column_stack([times, values]), scenes.TRAJECTORY, label)
    for run in simulation.departures:
        points = np.column_stack([run.times, evaluate(bound.terms, run.states)])
        scene.add(points, scenes.GROWTH, "leaving an equilibrium (simulated)")
    mark = " (numerical only)" * (bound.proof == "numerical")
    for side, name, write, style in (
        (bound.above, "upper", numbers.upper, scenes.REGION),
        (bound.below, "lower", numbers.lower, scenes.COARSE),
    ):
        if side is not None:
            level = float(side.value)
            scene.add([[0, level], [end, level]], style, f"{name} bound {write(side.value)}{mark}")
    return scene
