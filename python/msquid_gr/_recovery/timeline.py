"""Telling lost samples from a receiver's time stamps."""

from __future__ import annotations


class Timeline:
    """Remembers the last time stamp. `samp_rate` may be set when it becomes known."""

    def __init__(self, samp_rate: float | None) -> None:
        self.samp_rate = samp_rate
        self._last: tuple[int, tuple[int, float]] | None = None

    def jumps(self, sample: int, time: tuple[int, float] | None) -> bool:
        """Take a stamp of (seconds, fraction). It jumps unless it provably continues the last."""
        last, self._last = self._last, time and (sample, time)
        if not (last and time and self.samp_rate):
            return sample > 0
        # Whole seconds are subtracted apart, as a double cannot hold an epoch time to the sample.
        elapsed = (time[0] - last[1][0]) + (time[1] - last[1][1])
        return not abs(elapsed * self.samp_rate - (sample - last[0])) < 0.5
