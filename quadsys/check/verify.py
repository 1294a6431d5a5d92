"""Checking every claim of a certificate, without a solver."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from quadsys import upward
from quadsys.certificate.bound import Bound
from quadsys.certificate.bound_file import bound_from_document, is_bound
from quadsys.certificate.data import Certificate, ProofLevel, Verdict
from quadsys.certificate.reading import Mismatch, from_document, read_document, require_model
from quadsys.certificate.region import Region
from quadsys.check.bounds import check_bound
from quadsys.check.escapes import check_escape
from quadsys.check.figures import agree, check_margin, check_tightness, is_beaten, nearest_balance
from quadsys.check.model import Model
from quadsys.check.regions import check_region, check_weight
from quadsys.check.rejection import Rejected, require
from quadsys.check.witnesses import check_witness
from quadsys.errors import ModelError
from quadsys.files import PathLike
from quadsys.parallel import single_blas_thread
from quadsys.system.base import System
from quadsys.system.box import axes_of
from quadsys.system.rationals import float_above, float_below, root_above


@dataclass(frozen=True)
class Verification:
    """True if every claim holds. `reason` gives the claims, or the first that does not."""

    ok: bool
    reason: str

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return f"{'VERIFIED' if self.ok else 'REJECTED'}: {self.reason}"


def verify(
    certificate: Certificate | Bound | Mapping[str, Any] | PathLike, *, model: System | None = None
) -> Verification:
    """Check a certificate or a bound, its parsed JSON or its file; with `model`, also its system.

    A false claim gives a false result. A file that cannot be read raises CertificateError.
    """
    try:
        result = _opened(certificate, model)
        certificate = result.certificate if isinstance(result, Bound) else result
        with single_blas_thread(certificate.system.n), np.errstate(all="ignore"):
            _check_shapes(certificate)
            plain = Model(certificate.system, certificate.box)
            _check_proof(certificate, plain)
            _check_beside_the_verdict(certificate, plain)
            _check_figures(certificate, plain)
            if isinstance(result, Bound):
                check_bound(result)
    except (Rejected, Mismatch, ModelError) as error:
        return Verification(False, str(error))
    except (OverflowError, ZeroDivisionError, np.linalg.LinAlgError):
        return Verification(False, "its numbers are beyond the range of floating point")
    if isinstance(result, Bound):
        return Verification(True, upward.verified_bound(result, model))
    return Verification(True, upward.verified_claims(certificate, model))


def _opened(given: Any, model: System | None) -> Certificate | Bound:
    if not isinstance(given, Certificate | Bound):
        document = given if isinstance(given, Mapping) else read_document(given)
        return (bound_from_document if is_bound(document) else from_document)(document, model)
    if model is not None:
        require_model(given.certificate if isinstance(given, Bound) else given, model)
    return given


def proof_level(certificate: Certificate, model: Model) -> ProofLevel:
    if certificate.approximated or certificate.verdict == "undecided":
        return "numerical"
    is_exact = model.is_exact and all(axis.is_exact for axis in axes_of(model.system, model.box))
    # A witness is checked in rationals, even for a large float tensor.
    return "exact" if is_exact or (certificate.witness and model.is_float) else "verified"


def _check_shapes(certificate: Certificate) -> None:
    verdict, region, witness = certificate.verdict, certificate.region, certificate.witness
    require(verdict in get_args(Verdict), f"{verdict!r} is not a verdict")
    for part, name, needed in (
        (region, "a region", verdict.startswith("trapped")),
        (witness, "a witness", verdict == "no_region"),
    ):
        require(
            (part is not None) == needed,
            f"the verdict {verdict} {'needs' if needed else 'cannot have'} {name}",
        )
    for name in sorted(certificate.parameters.keys() & certificate.box.keys()):
        raise Rejected(f"{name} has both a value and a range")
    margin, escape, local = certificate.margin, certificate.escape, certificate.local
    vectors: list[Any] = [
        region and region.center,
        local and local.center,
        escape and escape.start,
        witness and witness.state,
        margin and margin.center,
    ]
    for weight in (part.weight for part in (region, local, witness) if part):
        vectors += [weight, *(weight or ())]
    n = certificate.system.n
    require(all(v is None or len(v) == n for v in vectors), f"a vector does not have {n} entries")


def _check_proof(certificate: Certificate, plain: Model) -> None:
    model, region, witness = plain, certificate.region, certificate.witness
    if region is not None:
        check_weight(region.weight)
        model = plain.weighted(region.weight)
        check_region(model, region, is_global=certificate.verdict == "trapped")
        _check_radii(model, region)
    if witness is not None:
        check_weight(witness.weight)
        check_witness(plain, witness)
    level = proof_level(certificate, model)
    require(certificate.proof == level, f"the proof is {level}, not {certificate.proof}")
    require(certificate.lossless == plain.conserves, f"lossless should be {plain.conserves}")


def _check_beside_the_verdict(certificate: Certificate, plain: Model) -> None:
    escape, local = certificate.escape, certificate.local
    if escape is None and local is None:
        return
    require(
        not (certificate.region or certificate.box or certificate.approximated),
        "`escape` and `local` do not go with a region, a box or approximated constants",
    )
    if escape is not None:
        check_escape(certificate.system, escape)
    if local is not None:
        try:
            check_weight(local.weight)
            model = plain.weighted(local.weight)
            check_region(model, local, is_global=False)
            _check_radii(model, local)
        except Rejected as rejection:
            raise Rejected(f"in the local region, {rejection}") from None


def _check_radii(model: Model, region: Region) -> None:
    radius = float_above(root_above(region.level))
    require(
        radius <= region.radius <= math.nextafter(radius, math.inf),
        f"the radius is stated as {region.radius}, but the level gives {radius}",
    )
    leak = region.leak
    require(leak is None or not model.conserves, "a conserved energy has no leak")
    basin = leak and float_below(leak.outer_radius)
    require(region.basin == basin, f"the basin is stated as {region.basin}, but it is {basin}")
    if leak is not None:
        _check_defect("leak.defect", leak.defect, model)


def _check_defect(name: str, stated: float, model: Model) -> None:
    # Only a weighted defect from floats depends on the order in which BLAS adds.
    noise = 1e-14 if model.weight and not model.is_exact else 0
    agree(name, stated, model.nonlinearity.defect, relative=1e-6, absolute=noise)


def _check_figures(certificate: Certificate, plain: Model) -> None:
    _check_defect("the defect", certificate.defect, plain)
    region, margin = certificate.region, certificate.margin
    if margin is not None:
        check_margin(plain, margin)
        # With a dual the margin is a range, which holds however wide it is.
        if region and not region.weight and (margin.dual is None or margin.value >= 0):
            require(
                not is_beaten(margin, nearest_balance(plain, region.center)),
                "margin.value is not a*: the region's own centre has a lower top eigenvalue",
            )
    if certificate.tightness is not None:
        if region is None or margin is None:
            raise Rejected("a lower bound on the radius needs a region and a margin")
        check_tightness(plain, region, margin, certificate.tightness)
