"""Proposing regions and refutations, and rounding them for the check."""
