"""Proved bounds on how far a linear program's solution is from optimal.

The public names are listed in __init__.pyi. Each is imported on first use, so that reading a model or checking a
certificate never loads JAX.
"""

import lazy_loader

from jaxbound.runtime.moved import answer_old_imports
from jaxbound.version import VERSION as __version__

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [*_names, "__version__"]
answer_old_imports()
