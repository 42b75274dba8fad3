"""Imports of optional libraries."""

import importlib
from typing import Any

from pymatch.errors import DependencyError


def optional(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DependencyError(
            f"{purpose} needs the library {module.partition('.')[0]}. Install it with "
            f"`pip install 'pymatch-inference[{extra}]'`."
        ) from error
