"""The `pymatch` command."""

from pymatch.cli.commands import main

__all__ = ["main"]
