"""The public import path of what a direction strategy is given, and of a strategy's type."""

from jaxbound.engine.directions.state import State, Strategy

__all__ = ["State", "Strategy"]
