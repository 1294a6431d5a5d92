import h5py
import numpy as np
import opinf
import pytest
from opinf import models, operators
from pytest import approx

import quadsys as qs
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore:Creating a dataset without")

c, L, Q = support.arrays(support.lorenz())
STATES = np.random.default_rng(0).uniform(-20, 20, (3, 60))
RATES = np.array([support.lorenz().rhs()(0, state) for state in STATES.T]).T


def known(*others, kind=models.ContinuousModel):
    H = operators.QuadraticOperator.compress_entries(Q.reshape(3, 9))
    return kind([operators.LinearOperator(L), operators.QuadraticOperator(H), *others])


def assert_is_lorenz(system, tolerance=0):
    for found, expected in zip(support.arrays(system), (c, L, Q), strict=True):
        assert found == approx(expected, abs=tolerance)


def test_a_fit_and_its_file(tmp_path):
    model = models.ContinuousModel("cAH").fit(STATES, RATES)
    system = qs.from_opinf(model)
    assert_is_lorenz(system, 1e-10)
    assert np.array_equal(system.L, model.A_.entries) and system.caveats == ()
    model.save(str(path := tmp_path / "model.h5"))
    with pytest.warns(qs.ModelWarning, match="continuous or discrete"):
        loaded = qs.load(path)
    assert all(map(np.array_equal, support.arrays(loaded), support.arrays(system)))
    assert "continuous or discrete" in loaded.caveats[0]
    with pytest.raises(qs.ModelError, match="does not apply"):
        qs.load(path, compact_order="matlab")


def test_one_state():
    model = models.ContinuousModel("cAH").fit(STATES[:1], 2 - STATES[:1] + 3 * STATES[:1] ** 2)
    assert [a.item() for a in support.arrays(qs.from_opinf(model))] == approx([2, -1, 3])


@pytest.mark.filterwarnings("ignore::opinf.errors.OpInfWarning")
def test_further_operators():
    assert not qs.from_opinf(known(operators.CubicOperator(np.zeros((3, 10))))).caveats
    twice = qs.from_opinf(known(operators.LinearOperator(L)))
    assert np.array_equal(twice.L, 2 * L) and not twice.caveats
    assert "rounded" in qs.from_opinf(known(operators.LinearOperator(1e-30 * L))).caveats[0]
    inputs = operators.InputOperator(np.ones((3, 2))), operators.StateInputOperator(np.ones((3, 6)))
    with pytest.warns(qs.ModelWarning, match="zero input"):
        system = qs.from_opinf(known(*inputs))
    assert_is_lorenz(system)
    assert "zero input" in system.caveats[0]


def test_a_rom_says_which_coordinates_are_bounded():
    lift = np.linalg.qr(np.random.default_rng(1).normal(size=(10, 3)))[0]
    rom = opinf.ROM(
        models.ContinuousModel("cAH"),
        transformer=opinf.pre.ShiftScaleTransformer(centering=True),
        basis=opinf.basis.PODBasis(num_vectors=3),
    ).fit(lift @ STATES, lift @ RATES)
    system = qs.from_opinf(rom)
    assert "transformed, then projected" in system.caveats[0]
    assert np.sort(np.linalg.eigvals(system.A(rom.encode(np.zeros(10)))).real) == approx(
        np.sort(np.linalg.eigvals(L))
    )


def test_parametric_models(tmp_path):
    affine = operators.AffineLinearOperator(2, entries=[L, np.eye(3)])
    model = models.ParametricContinuousModel([affine])
    system = qs.from_opinf(model, parameter=[1, -2])
    assert np.array_equal(system.L, L - 2 * np.eye(3)) and "[1, -2]" in system.caveats[0]
    with pytest.raises(qs.ModelError, match="parameter="):
        qs.from_opinf(model)
    between = models.InterpContinuousModel("A").fit(
        [1, 2, 3], [STATES] * 3, [-k * STATES for k in (1, 2, 3)]
    )
    assert approx(-1.5 * np.eye(3)) == qs.from_opinf(between, parameter=1.5).L
    between.save(str(tmp_path / "model.h5"))
    with pytest.raises(qs.ModelError, match="parametric"):
        qs.load(tmp_path / "model.h5")


class Saturating(operators.LinearOperator):
    def apply(self, state, input_=None):
        return np.clip(super().apply(state), -1e99, 1e99)


class Forced(models.ContinuousModel):
    def rhs(self, t, state, input_func=None):
        return super().rhs(t, state) + 1e-9


@pytest.mark.filterwarnings("ignore::opinf.errors.OpInfWarning")
@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda: known(operators.CubicOperator(np.full((3, 10), 1e-300))), "degree 3"),
        (lambda: known(kind=models.DiscreteModel), "discrete-time"),
        (lambda: opinf.ROM(known(kind=models.DiscreteModel)), "discrete-time"),
        (lambda: models.InterpDiscreteModel("A"), "discrete-time"),
        (lambda: known(Saturating(L)), "Saturating is not one"),
        (lambda: known(kind=Forced), "not what its rhs uses"),
        (lambda: models.ContinuousModel("AH"), "not been fitted"),
        (object, "expected a continuous-time"),
    ],
)
def test_refusals(model, cause):
    with pytest.raises(qs.ModelError, match=cause):
        qs.from_opinf(model())


def test_files_that_are_refused(tmp_path):
    path = str(tmp_path / "model.h5")
    known(operators.CubicOperator(np.ones((3, 10)))).save(path)
    with pytest.raises(qs.ModelError, match="degree 3"):
        qs.load(path)
    with h5py.File(path, "a") as file:
        del file["operator_2"]
    with pytest.raises(qs.ModelError, match="announces 3 operators"):
        qs.load(path)
    opinf.basis.LinearBasis(np.eye(3)).save(path, overwrite=True)
    with pytest.raises(qs.ModelError, match="nor a model that opinf saved"):
        qs.load(path)
