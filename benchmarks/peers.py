"""The first SDP as generic tools take it, each with its default settings.

All get the fast formulation, one matrix-times-vector expression, and none gets our presolve.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def picos_cvxopt(L: Array, Q: Array) -> Array:
    import cvxopt
    import picos

    n = len(L)
    m, a = picos.RealVariable("m", n), picos.RealVariable("a")
    stacked = picos.Constant(cvxopt.matrix(np.ascontiguousarray(Q.reshape(n, -1).T)))
    A_s = picos.Constant(cvxopt.matrix((L + L.T) / 2)) - (stacked * m).reshaped((n, n))
    problem = picos.Problem()
    problem.minimize = a
    problem.add_constraint(A_s << a * picos.I(n))
    problem.solve(solver="cvxopt", primals=None)
    return np.array(m.value).ravel()


def cvxpy_with(solver: str, L: Array, Q: Array) -> Array:
    import cvxpy

    n = len(L)
    m, a = cvxpy.Variable(n), cvxpy.Variable()
    A_s = (L + L.T) / 2 - cvxpy.reshape(Q.reshape(n, -1).T @ m, (n, n), order="F")
    cvxpy.Problem(cvxpy.Minimize(a), [A_s << a * np.eye(n)]).solve(solver=solver)
    return np.asarray(m.value)


PEERS = {
    "PICOS + CVXOPT": picos_cvxopt,
    "CVXPY + SCS": lambda L, Q: cvxpy_with("SCS", L, Q),
    "CVXPY + Clarabel": lambda L, Q: cvxpy_with("CLARABEL", L, Q),
}
