"""The result of every design."""
