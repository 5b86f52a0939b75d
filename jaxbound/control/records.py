"""The public import path of a bound evaluation's record."""

from jaxbound.engine.records import Check, Record

__all__ = ["Check", "Record"]
