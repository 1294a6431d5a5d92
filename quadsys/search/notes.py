"""The search's remarks on why it ended as it did, and on what to try. They are not claims."""

from collections.abc import Sequence

import numpy as np

from quadsys.certificate.data import Margin
from quadsys.typeset import numbers

TOO_THIN = "The margin is too small to prove. Try another centre or units."
ELLIPSOID_TOO_THIN = "A region exists in floating point, but its margin is too small to prove."
NONE_AT_CENTER = "No region of this shape was found about the given centre."
LEAK_WINS = (
    "No local region was found: at the centres tried, the cubic term outgrows the damping before "
    "the damping outgrows the forcing. Try a fit that enforces losslessness, or certify the "
    "nearest lossless model as one of its own."
)
NOT_THE_ROUNDING = (
    "The witness is for the data as given, which is lossless only to rounding. Rounding is not the "
    "obstacle: a* is clearly positive."
)
ONLY_DIAGONAL = (
    "The system is so large that only diagonal weights were searched. Try giving a weight."
)
NO_EXACT_WITNESS = (
    "a* is positive in floating point, so there is very likely no ball, but no exact witness was "
    "found. Try rational coefficients, or fewer states."
)
ENCLOSED = (
    "No region was found for ranges that only enclose the box, so none is ruled out. Narrow the "
    "ranges, or sweep them."
)
NO_DUAL = (
    "No centre that works was found, and no dual solution shows that there is none: one may lie "
    "beyond the reach of floating point. Try giving a centre."
)
BORDERLINE = (
    "The margin is too close to zero for a proof either way. Try exact coefficients, slightly "
    "different parameters, or the other engine."
)


def timed_out(seconds: float | None) -> str:
    return f"The search stopped at its time limit of {seconds:g} s."


def broke_down(failure: Exception) -> str:
    return f"The search stopped early ({failure}). Try other units or the other engine."


def failed_check(rejection: Exception) -> str:
    return f"A region was found, but it failed the check: {rejection}."


def too_many_weights(reason: Exception) -> str:
    return f"Ellipsoids were not searched: {reason}. Try giving a weight."


def too_leaky(defect: float, max_defect: float) -> str:
    return (
        f"The defect {numbers.about(defect, 2)} is above max_defect = {max_defect:g}: "
        "trapped_locally was not tried."
    )


def is_outdated(note: str, has_local: bool, has_escape: bool) -> bool:
    """Whether it regrets what has since been found, or has been shown not to exist."""
    regrets = ("No local region", "no basin") * has_local
    regrets += (
        "above max_defect",
        "no exact witness",
        "too close to zero",
        "may lie beyond",
    ) * has_escape
    return any(words in note for words in regrets)


def only_rounding(defect: float, is_weighted: bool) -> str:
    call = "nearest_lossless(weight=...)" if is_weighted else "nearest_lossless()"
    return (
        f"The defect of {numbers.about(defect, 2)} is no more than the rounding of the "
        f"coefficients explains, so no refutation is built on it. Try the model {call}."
    )


def near_weight(defect: float, is_rounding: bool, has_ellipsoid: bool, is_tried: bool) -> str:
    cause = ", which the rounding of the coefficients explains" if is_rounding else ""
    found = (
        f"A positive definite weight is conserved but for a defect of {numbers.about(defect, 2)}"
    )
    if not has_ellipsoid:
        obstacle = "No ellipsoid was found for such weights, even with the leak left out."
    elif is_tried:
        obstacle = "That leak is too large to prove a basin around its ellipsoid."
    else:
        obstacle = "These options do not let trapped_locally be tried."
    return (
        f"{found}{cause}. {obstacle} To study the model without it, certify "
        'nearest_lossless(weight="auto"), or give --nearest-lossless --weight auto.'
    )


def unusable_center(top: float, is_weighted: bool, margin: Margin | None) -> str:
    shape = "region of this weight" if is_weighted else "ball"
    others = " Other centres work: leave the centre out." if margin and margin.value < 0 else ""
    return (
        f"At the given centre the top eigenvalue of A_s is {numbers.about(top)}, and a {shape} "
        f"needs it clearly negative.{others}"
    )


def undamped_modes(margin: Margin, names: Sequence[str]) -> str:
    assert margin.dual is not None
    shares = np.sum(margin.dual**2, axis=1)
    order = np.argsort(-shares)
    leading = order[: min(int(np.searchsorted(np.cumsum(shares[order]), 0.9)) + 1, 8)]
    modes = ", ".join(f"{names[i]} ({shares[i]:.0%})" for i in leading)
    a_star = numbers.enclosed("a*", margin.lower_bound, margin.value, margin.is_settled)
    return (
        f"No local region was found: even the nearest lossless model has {a_star}, which is not "
        f"negative. Its dual witness is largest in {modes}. No shift of the centre damps these "
        "modes: try more damping there, or more modes."
    )


def no_ellipsoid_witness(is_exact: bool) -> str:
    advice = (
        "a witness may need irrational numbers"
        if is_exact
        else "exact coefficients or fewer states may help"
    )
    return f"No ellipsoid was found, and no exact witness that there is none; {advice}."
