"""The system x' = c + Lx + f(x): its coefficients, its energy and its couplings."""
