"""The order of the search: a ball, then an ellipsoid, then a local region, then a refutation.

The later stages are imported as they are reached: they need SciPy, which a small run does without.
"""

import numpy as np

from quadsys.certificate.figures import printed
from quadsys.certificate.model import Model
from quadsys.regions.ball import find_ball, solve_first_sdp
from quadsys.regions.centre import Frame
from quadsys.regions.search import Findings, Request
from quadsys.symbolic.conserved import TooLarge, weight_space
from quadsys.typeset import numbers

# Beside the size of A_s, an a* above this is positive beyond any rounding of the data.
CLEARLY_POSITIVE = 1e-7


class Strategy:
    def __init__(self, plain: Model, request: Request, findings: Findings) -> None:
        self.plain, self.request, self.findings = plain, request, findings

    def in_one_norm(self, model: Model, max_defect: float | None) -> None:
        """With the weight fixed; a local region is tried only if there is a `max_defect`."""
        if self._global(model):
            return
        if max_defect is not None and self._is_nearly_lossless(model, max_defect):
            self._local(model)
            return
        self._refute_ball(model)

    def over_weights(self, max_defect: float | None) -> None:
        """Every shape if there is a `max_defect`, else ellipsoids alone."""
        plain, findings = self.plain, self.findings
        if max_defect is not None and self._global(plain):
            return
        if max_defect is None and plain.conserves_to_rounding and not plain.box:
            solve_first_sdp(Frame.of(plain), self.request, findings)
        margin = self._ellipsoid()
        if findings.region is not None:
            return
        is_local = max_defect is not None and self._is_nearly_lossless(plain, max_defect)
        if is_local and self._local(plain):
            return
        if margin is not None and margin > CLEARLY_POSITIVE:
            return
        # For rounded data, a refutation of what was never quite conserved would only mislead.
        if margin is not None and not (is_local and plain.is_float):
            self._refute_ellipsoid(margin)
        if findings.witness is None and max_defect is not None and plain.conserves_to_rounding:
            self._refute_ball(plain)

    def _global(self, model: Model) -> bool:
        if not model.conserves_to_rounding:
            return False
        if not model.box:
            return find_ball(model, self.request, self.findings)
        from quadsys.regions.ellipsoid import find_for_box

        return find_for_box(model, self.request, self.findings)

    def _ellipsoid(self) -> float | None:
        """The margin of the existence problem, or None if the weights could not be searched."""
        try:
            space = weight_space(self.plain.vertices[0])
        except TooLarge as reason:
            self.findings.notes.append(
                f"Ellipsoids were not searched: {reason}. Try giving a weight."
            )
            return None
        if not len(space):
            return -np.inf
        if len(space) == 1 and self.plain.conserves_to_rounding and not self.plain.box:
            # The plain energy is the only one, and its SDP is far cheaper.
            margin = self.findings.margin
            if margin is None or margin.radius is not None:
                find_ball(self.plain, self.request, self.findings)
            return self._margin_sign(self.plain)
        from quadsys.regions.ellipsoid import find_ellipsoid

        return find_ellipsoid(self.plain, space, self.request, self.findings)

    def _is_nearly_lossless(self, model: Model, max_defect: float) -> bool:
        if model.conserves_to_rounding or model.box:
            return False
        defect = model.nonlinearity.defect
        if defect > max_defect:
            self.findings.notes.append(
                f"No local region was tried: the defect {numbers.about(defect, 2)} is above "
                f"max_defect = {max_defect:g}."
            )
        return defect <= max_defect

    def _local(self, model: Model) -> bool:
        from quadsys.regions.local import find_local

        return find_local(model, self.request, self.findings)

    def _margin_sign(self, model: Model) -> float:
        """Minus a*, beside the size of A_s, as far as the dual solution shows it."""
        margin = self.findings.margin
        if model.weight is not None or margin is None or margin.lower_bound is None:
            return 0.0
        size = np.abs(model.balances(printed(margin.center))[0].damping).max()
        return float(-margin.lower_bound / (size or 1))

    def _refute_ball(self, model: Model) -> None:
        from quadsys.regions.refutation import refute_ball, refute_by_leak

        findings, sign = self.findings, self._margin_sign(model)
        if model.conserves:
            if sign < CLEARLY_POSITIVE:
                findings.witness = refute_ball(self.plain, model.weight, self.request.engines)
        elif not model.conserves_to_rounding:
            findings.witness = refute_by_leak(self.plain, model.weight)
        elif sign < -CLEARLY_POSITIVE:
            findings.witness = refute_by_leak(self.plain, model.weight)
            findings.notes.append(
                "The witness is for the data as given, which is lossless only to rounding. "
                "Rounding "
                "is not the obstacle: a* is clearly positive."
            )
        if findings.witness is None and sign < CLEARLY_POSITIVE:
            findings.notes.append(self._why_undecided(sign))

    def _refute_ellipsoid(self, margin: float) -> None:
        from quadsys.regions.refutation import refute_ellipsoid

        findings = self.findings
        # Only a clear margin shows that the witness does not rest on the data's rounding errors.
        is_rounded = self.plain.is_float and weight_space(self.plain.vertices[0]).exact is None
        if not is_rounded or margin < -CLEARLY_POSITIVE:
            findings.witness = refute_ellipsoid(self.plain, self.request.engines)
        if findings.witness is None:
            advice = "a witness may need irrational numbers"
            if self.plain.is_float or not self.plain.conserves:
                advice = "exact coefficients or fewer states may help"
            findings.notes.append(
                f"No ellipsoid was found, and no exact witness that there is none; {advice}."
            )

    def _why_undecided(self, sign: float) -> str:
        if sign < -CLEARLY_POSITIVE:
            return (
                "a* is positive in floating point, so there is very likely no ball, but no exact "
                "witness was found. Try rational coefficients, or fewer states."
            )
        margin = self.findings.margin
        if margin is not None and margin.lower_bound is None:
            return (
                "No centre that works was found, and no dual solution shows that there is none: "
                "one may lie beyond the reach of floating point. Try giving a centre."
            )
        return (
            "The margin is too close to zero for a proof either way. Try exact coefficients, "
            "slightly different parameters, or the other engine."
        )
