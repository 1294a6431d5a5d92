"""Text, numbers and formulas as strings, shared by Jupyter, the terminal and the report."""
