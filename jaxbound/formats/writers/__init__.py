"""Writers of models, one file for each format. What they write reads back to the very same doubles."""

from jaxbound.formats.writers.files import write_model

__all__ = ["write_model"]
