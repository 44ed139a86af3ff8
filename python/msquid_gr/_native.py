"""Loads the compiled kernels, or says why they cannot be loaded."""

import sys

try:
    from . import _kernels as kernels
except ImportError as error:
    raise ImportError(
        f"msquid_gr cannot load its compiled kernels under {sys.executable} ({error}). "
        "They are missing or were built for another Python. In the source folder, run "
        f"`{sys.executable} -m pip install .` or `./run demo`."
    ) from error

__all__ = ["kernels"]
