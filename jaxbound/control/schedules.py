"""The public import path of a schedule's types."""

from jaxbound.engine.schedules import Progress, Schedule

__all__ = ["Progress", "Schedule"]
