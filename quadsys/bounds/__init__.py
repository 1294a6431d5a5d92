"""Bounds on polynomials by sums of squares: bases, programs and rounding."""
