"""A limit that an operator sets on a sensor or a result."""

from typing import Self

from pydantic import Field, model_validator

from mastwatch.compute.model.settings import Duration, Settings
from mastwatch.compute.model.timeline import DAY, SECOND


class Limit(Settings):
    of: str
    """A sensor's id, for its mean or a gauge's sum; or a column of `windows`, such as `u10_gust`."""
    below: float | None = None
    """An event is raised below this value, in the standard unit."""
    above: float | None = None
    """An event is raised above this value."""
    duration: Duration = Field(SECOND, le=DAY)
    """The time for which the value must stay beyond the limit. By default one window is enough."""
    hysteresis: float = Field(0.0, ge=0)
    """The amount by which the value must be back within the limit for the event to clear."""

    @model_validator(mode="after")
    def _can_be_kept(self) -> Self:
        if self.below is None and self.above is None:
            raise ValueError("a limit needs below or above.")
        if self.below is not None and self.above is not None and self.above - self.below <= 2 * self.hysteresis:
            raise ValueError("no value is within this limit. Make below less than above, by twice the hysteresis.")
        return self
