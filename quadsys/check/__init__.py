"""Whether a claim is true, and nothing else. Nothing here imports a solver."""
