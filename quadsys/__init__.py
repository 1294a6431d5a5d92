"""Prove x' = c + Lx + f(x) bounded, with certificates that are checked exactly."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from quadsys.certificate.data import Certificate as Certificate
    from quadsys.certificate.verify import verify as verify
    from quadsys.errors import CertificateError as CertificateError
    from quadsys.errors import ModelError as ModelError
    from quadsys.errors import ModelWarning as ModelWarning
    from quadsys.errors import ReportError as ReportError
    from quadsys.models.load import example as example
    from quadsys.readers.load import load as load
    from quadsys.readers.pysindy import from_pysindy as from_pysindy
    from quadsys.regions.certify import certify as certify
    from quadsys.regions.sweep import sweep as sweep
    from quadsys.report.plots import plot_energy as plot_energy
    from quadsys.report.plots import plot_region as plot_region
    from quadsys.report.plots import plot_sweep as plot_sweep
    from quadsys.report.plots import plot_triads as plot_triads
    from quadsys.report.write import write_report as write_report
    from quadsys.symbolic.bounded import prove_bounded as prove_bounded
    from quadsys.symbolic.compiler import compile_ode as compile_ode
    from quadsys.symbolic.lossless import prove_lossless as prove_lossless
    from quadsys.symbolic.weights import find_weights as find_weights
    from quadsys.system.base import System as System

# Loaded on first use, so that `verify` imports no solver and `--help` nothing heavy.
_EXPORTS = {
    "certificate.data": ["Certificate"],
    "certificate.verify": ["verify"],
    "errors": ["CertificateError", "ModelError", "ModelWarning", "ReportError"],
    "models.load": ["example"],
    "readers.load": ["load"],
    "readers.pysindy": ["from_pysindy"],
    "regions.certify": ["certify"],
    "regions.sweep": ["sweep"],
    "report.plots": ["plot_energy", "plot_region", "plot_sweep", "plot_triads"],
    "report.write": ["write_report"],
    "symbolic.compiler": ["compile_ode"],
    "symbolic.lossless": ["prove_lossless"],
    "symbolic.bounded": ["prove_bounded"],
    "symbolic.weights": ["find_weights"],
    "system.base": ["System"],
}
__all__ = sorted(name for names in _EXPORTS.values() for name in names)


def __getattr__(name: str) -> object:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"quadsys.{module}"), name)
    raise AttributeError(f"module 'quadsys' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
