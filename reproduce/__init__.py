"""The five papers' tables, made again. Start with `python -m reproduce --help`."""
