"""The search: what to solve for each kind of region, and how to read the answer."""
