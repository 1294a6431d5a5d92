"""Changing a model so that it is trapped: repair, feedback and fits."""
