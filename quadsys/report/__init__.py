"""Results for people: the terminal summary, the LaTeX report and plots."""
