"""What quadsys raises. A verdict is never an exception; misuse always is."""


class ModelError(ValueError):
    """A model, a parameter or an option cannot be used as given."""


class CertificateError(ValueError):
    """A certificate file cannot be read."""


class ModelWarning(UserWarning):
    """A model was read, but in a way that its author should confirm."""


class ReportError(RuntimeError):
    """A report's PDF could not be made. Its LaTeX source has been kept."""
