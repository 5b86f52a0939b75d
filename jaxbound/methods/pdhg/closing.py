"""When PDHG must stop iterating, so that there is time to polish what it has before a time limit."""

from jaxbound.runtime.deadline import Deadline

_EARLY_SHARE = 0.4  # A run that is not near its gap after this share of the time will hardly reach it.
_LATE_SHARE = 0.78  # A run that is near its gap is left alone for this share of the time.


class Closing:
    """Polishing a rough iterate takes about as long as finding it. One that is near the gap needs much less."""

    def __init__(self, deadline: Deadline) -> None:
        self._early = deadline.within(_EARLY_SHARE * deadline.left)
        self.latest = deadline.within(_LATE_SHARE * deadline.left)

    def is_due(self, *, is_near: bool) -> bool:
        return (self.latest if is_near else self._early).passed
