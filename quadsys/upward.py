"""The one place where imports run upward.

Users call methods on low-level objects that higher packages carry out: building, saving and
rendering. upward.pyi lists those functions, and each is imported when it is first called.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub("quadsys", __file__)
