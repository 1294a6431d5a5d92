"""Speed, memory and accuracy beside generic solvers. Run `python -m benchmarks`."""
