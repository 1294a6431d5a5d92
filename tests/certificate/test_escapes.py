"""A false escape or local region is rejected by both checkers. The samples of version 2 open."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import quadsys as qs
from quadsys.certificate.escape import BlowUp, Growth
from tests import support
from tests.support import changed, leaves, second_opinion, x, y
from tests.test_standalone import assert_both_reject, nudged, opinions

SAMPLES = {path.stem: path for path in Path(__file__).with_name("version2").glob("*.json")}
BESIDE = sorted(SAMPLES.keys() - {"caveats", "reciprocal-box", "weight-and-basin"})


def sample(name):
    return json.loads(SAMPLES[name].read_text())


def claim(rates, escape):
    system = qs.compile_ode(rates)
    plain = qs.certify(system, time_limit=1e-9)
    return json.loads(replace(plain, escape=escape).to_json())


def exact(*entries):
    return tuple(map(Fraction, entries))


def blow_up(p, a, radii=None):
    return BlowUp(
        proof="verified" if radii else "exact",
        exponents=exact(*p),
        coefficients=exact(*a),
        radii=exact(*(radii or [0] * len(p))),
    )


def growth(point, directions, rate):
    vectors = tuple(exact(*v) for v in directions)
    return Growth(proof="exact", point=exact(*point), directions=vectors, rate=Fraction(rate))


def test_there_is_a_sample_of_each_kind():
    assert SAMPLES.keys() >= {
        *("blow-up", "enclosed", "growth", "drift", "spiral", "local", "escape-and-local"),
        *("undecided-escape", "caveats", "weight-and-basin"),
    }


@pytest.mark.parametrize("name", sorted(SAMPLES))
def test_version_2_opens_whole(name):
    assert opinions(sample(name)) == (True, True) and sample(name)["version"] == 2
    assert json.loads(qs.Certificate.load(SAMPLES[name]).to_json()) == sample(name)


@pytest.mark.parametrize("name", BESIDE)
def test_both_agree_whatever_is_changed(name):
    original = sample(name)
    claims = [
        (path, value)
        for path, value in leaves(original)
        if path[0] in ("escape", "local") and not {"start", "defect"} & set(path)
    ]
    found = {
        (path, other): opinions(changed(original, path, other))
        for path, value in claims
        for other in nudged(value)
    }
    for change in (change for change, pair in found.items() if pair[0] != pair[1]):
        # Another weight may serve as well, and only `verify` recomputes its defect.
        assert "leak.defect" in qs.verify(changed(original, *change)).reason
    assert list(found.values()).count((False, False)) > len(found) / 2


@pytest.mark.parametrize(
    ("rates", "escape", "reason"),
    [
        ({x: -x}, blow_up([1], [0]), "rise"),
        ({x: -(x**0)}, blow_up([-1], [1]), "rise"),  # x = T - t
        ({x: x * y, y: -y}, blow_up([1, 0], [1, 1]), "balance fails"),
        ({x: x**2 - x * y, y: x**2}, blow_up([1, 2], [1, 0]), "outgrows"),
        ({x: x**2}, blow_up([1], ["1.000000000000000000001"]), "balance fails"),
        ({x: x**2}, blow_up([1], ["1.001"], ["0.0009"]), "Krawczyk"),
        ({x: x**2}, blow_up([1], ["0.001"], ["0.01"]), "rise"),  # encloses the root 0
        ({x: x**2}, blow_up([1], [1], ["-0.1"]), "rise"),
        ({x: x**2, y: x**2}, blow_up([1, 1], [1, 0], ["0.01", 0]), "balance fails"),
        ({x: x**2 + y**2, y: x**2 + y**2}, blow_up([1, 1], [2, 2], [1, 1]), "Krawczyk"),
        ({x: -x}, growth([0], [[1]], 1), "grow"),
        ({x: -x}, growth([0], [[1]], -1), "grow"),
        ({x: x}, growth([0], [[1]], "1.0000000000000000001"), "grow"),
        ({x: 1 - x}, growth([0], [[1]], 0), "grow"),
        ({x: 0 * x}, growth([0], [[1]], 0), "grow"),
        ({x: -x}, growth([0], [[-1]], 1), "echelon"),
        ({x: x - x**2}, growth([0], [[1]], 1), "invariant"),
        ({x: x - x * y, y: x / 10**30}, growth([0, 0], [[1, 0]], 1), "invariant"),
        ({x: y, y: 1 - x}, growth([0, 0], [[1, 0], [0, 1]], 0), "grow"),
        ({x: y, y: -x}, growth([0, 0], [[1, 0], [0, 1]], "1e-30"), "grow"),
        ({x: x, y: y}, growth([0, 0], [[1, 0], [1, 0]], 1), "echelon"),
    ],
)
def test_false_escapes(rates, escape, reason):
    assert_both_reject(claim(rates, escape), reason)


def test_true_escapes_that_no_search_proposed():
    for rates, escape in [
        ({x: x**2}, blow_up([1], ["1.001"], ["0.0011"])),
        ({x: x**2, y: x * y / 2}, blow_up([1, "1/2"], [1, 7])),
        ({x: x**2, y: -x * y}, blow_up([1, -1], [1, 7])),
    ]:
        assert opinions(claim(rates, escape)) == (True, True)


def test_routh_against_eigenvalues():
    """The companion matrix of (z^2 - 2z + 5)(z + 3)(z + 4), whose coefficients are all positive."""
    states = (x, y, support.z, support.w)
    last = -60 * x - 11 * y - 3 * support.z - 5 * support.w
    rates, axes = dict(zip(states, [*states[1:], last], strict=True)), support.sp.eye(4).tolist()
    for rate, holds in (("1/100", True), (1, True), ("1.001", False)):
        assert opinions(claim(rates, growth([0] * 4, axes, rate))) == (holds, holds)


def test_they_go_only_with_their_own_system_and_no_region():
    found = qs.Certificate.load(SAMPLES["escape-and-local"])
    rates = found.system.equations()
    other = replace(found, system=qs.compile_ode(rates | {x: rates[x] + 40 * y**2}), witness=None)
    other = replace(other, verdict="undecided", proof="numerical")
    for part, reason in (("local", "balance"), ("escape", "cubic")):
        assert_both_reject(json.loads(replace(other, **{part: None}).to_json()), reason)
    both = replace(found, verdict="trapped_locally", region=found.local, witness=None)
    assert_both_reject(json.loads(both.to_json()), "astray")
    everywhere = replace(found, local=replace(found.local, basin=None, leak=None))
    assert_both_reject(json.loads(everywhere.to_json()), "basin")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("escape", "kind"), "drift", 'escape.kind must be "blow_up" or "growth"'),
        (("escape", "rate"), "1", "escape has an unknown key 'rate'"),
        (("escape", "exponents"), ["1"], "escape.exponents must have 3 entries"),
        (("escape", "start", 0), "1", r"escape.start\[0\] must be a number"),
        (("version",), 1, "unknown key 'escape'"),
    ],
)
def test_unreadable_files(path, value, message):
    with pytest.raises(qs.CertificateError, match=message):
        qs.verify(changed(sample("blow-up"), path, value))


def test_only_a_result_that_needs_version_2_gets_it():
    found = qs.Certificate.load(SAMPLES["blow-up"])
    assert json.loads(replace(found, escape=None).to_json())["version"] == 1
    assert "blows up" in second_opinion(sample("blow-up"))
