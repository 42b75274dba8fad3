"""The compiled modules, `kernels` and `sampler`."""

import os
import sys

# Python started in a checkout imports these sources, which hold no compiled modules. Those of an
# installed copy then serve.
_INSTALLED = [os.path.join(entry, "pymatch", "_native") for entry in sys.path if entry]
__path__ += [path for path in _INSTALLED if os.path.isdir(path) and path not in __path__]

try:
    from pymatch._native import kernels, sampler
except ImportError as error:
    raise ImportError(
        "pymatch's compiled core is missing. Build it with `pip install .` in the checkout."
    ) from error

__all__ = ["kernels", "sampler"]
