"""The matching designs. Each returns a `Match`."""
