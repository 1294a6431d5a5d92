"""Proposing escapes: blow-up balances, invariant sets with growth, and a start that runs away."""
