from .certificate.data import Certificate as Certificate
from .check.verify import verify as verify
from .errors import CertificateError as CertificateError
from .errors import ModelError as ModelError
from .errors import ModelWarning as ModelWarning
from .errors import ReportError as ReportError
from .models.load import example as example
from .readers.function import from_function as from_function
from .readers.load import load as load
from .readers.opinf import from_opinf as from_opinf
from .readers.pysindy import from_pysindy as from_pysindy
from .report.plots import plot_energy as plot_energy
from .report.plots import plot_region as plot_region
from .report.plots import plot_sweep as plot_sweep
from .report.plots import plot_triads as plot_triads
from .report.write import write_report as write_report
from .search.certify import certify as certify
from .search.sweep import sweep as sweep
from .symbolic.bounded import prove_bounded as prove_bounded
from .symbolic.compiler import compile_ode as compile_ode
from .symbolic.lossless import prove_lossless as prove_lossless
from .symbolic.weights import find_weights as find_weights
from .system.base import System as System

__version__: str
