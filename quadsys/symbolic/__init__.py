"""What SymPy can do: compile equations, prove losslessness, find weights and theorems."""
