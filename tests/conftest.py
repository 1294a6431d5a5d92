import gc

import matplotlib
import pytest
from hypothesis import settings

# SymPy's caches and the cached results make each collection slow.
gc.set_threshold(100_000)
matplotlib.use("Agg")
pytest.register_assert_rewrite("tests.support")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
