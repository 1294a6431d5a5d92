"""Systems from equation text, array files and fitted models."""
