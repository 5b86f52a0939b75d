"""Writers of models, one file for each format. What they write reads back to the very same doubles."""

from jaxbound.writers.models.lp import lp_lines
from jaxbound.writers.models.mps import mps_lines

__all__ = ["lp_lines", "mps_lines"]
