"""The saved form of a match. docs/files.md describes it."""
