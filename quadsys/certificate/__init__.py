"""What is claimed: plain data, and its file."""
