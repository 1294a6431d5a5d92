"""The steps of `fit`: samples, least squares, the trapping inequality, and rounding."""
