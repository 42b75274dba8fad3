"""How alike the matched groups are."""
