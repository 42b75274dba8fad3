"""Exceptions and warnings."""

import os
import sys
import warnings


class PymatchError(Exception):
    """The base of everything that pymatch raises on purpose."""


class InputError(PymatchError, ValueError):
    """The data or an option cannot be used. The message gives the cause and the remedy."""


class LimitError(InputError):
    """The request is sound, but passes a stated limit or the machine's memory."""


class FileError(InputError):
    """A file cannot be read or written."""


class DependencyError(PymatchError, ImportError):
    """An optional library, or R, is missing or does not work."""


class PymatchWarning(UserWarning):
    """The result stands, but is not quite what was asked for or needs care."""


def warn(message: str) -> None:
    """Issue a PymatchWarning that points at the user's own line."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PymatchWarning, stacklevel=level)
