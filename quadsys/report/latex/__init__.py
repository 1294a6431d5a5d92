"""The LaTeX report: prose in templates, and formulas that cannot overflow the page."""
