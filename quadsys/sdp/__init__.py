"""The semidefinite programs and their two engines. Nothing here decides a verdict."""
