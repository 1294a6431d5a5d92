"""Published flows, each with an answer that was found independently."""

import pytest
from pytest import approx

import quadsys as qs
from tests import support
from tests.support import checked

# The flows without a region for which no escape is known.
OPEN = {
    *("Chen", "HyperCai", "HyperQi", "HyperXu", "HyperYan", "LuChen", "PanXuZhou"),
    *("ShimizuMorioka", "WangSun", "EulerRigidBodyFree"),
}
FLOWS = pytest.mark.parametrize("flow", support.flows())


@FLOWS
def test_listed_region_or_exact_refutation(flow):
    system = support.flow_system(flow)
    found = checked(system)
    assert (found.proof, found.lossless) == ("exact", flow["lossless"])
    assert len(qs.find_weights(system)) == flow["weight_space_dim"]
    if flow["region"] == "none":
        assert (found.verdict, found.witness.shape) == ("no_region", "ellipsoid")
        assert flow["name"] in OPEN or found.escape.proof == "exact"
        if found.local and found.escape and found.escape.start:
            assert not found.local.attracts(found.escape.start)
        return
    assert found.verdict == "trapped"
    assert (found.region.weight is None) == (flow["region"] == "ball")
    support.assert_simulation_agrees(found)


@FLOWS
def test_ball_and_margin_with_both_engines(flow):
    system = support.flow_system(flow)
    both = [checked(system, shape="ball", engine=engine) for engine in ("picos", "native")]
    for found in both:
        assert (found.verdict, found.proof) == (
            "trapped" if flow["region"] == "ball" else "no_region",
            "exact",
        )
        if flow["lossless"]:
            assert found.margin.value == approx(flow["a_star"], rel=1.5e-6, abs=1.5e-6)
    if flow["region"] == "ball":
        reference, native = both
        assert native.margin.value == approx(reference.margin.value, rel=1e-6)
        assert native.region.radius == approx(reference.region.radius, rel=1e-6)
        assert max(reference.tightness.gap, native.tightness.gap) <= 1e-4
