"""Prove x' = c + Lx + f(x) bounded, with certificates that are checked exactly."""

from importlib import import_module

__version__ = "0.1.0"

# Loaded on first use, so that `verify` imports no solver and `--help` nothing heavy.
_HOMES = {
    "ModelError": "errors",
    "ModelWarning": "errors",
    "CertificateError": "errors",
    "System": "system.base",
    "compile_ode": "symbolic.compiler",
    "prove_lossless": "symbolic.lossless",
    "find_weights": "symbolic.weights",
    "prove_bounded": "symbolic.theorem",
    "load": "readers.load",
    "from_pysindy": "readers.pysindy",
    "certify": "regions.certify",
    "Certificate": "certificate.data",
    "verify": "certificate.verify",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'quadsys' has no attribute {name!r}")
    return getattr(import_module(f"quadsys.{_HOMES[name]}"), name)
