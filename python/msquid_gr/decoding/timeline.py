"""Following a receiver's stamps: its rate, its frequency, its time, and where it lost samples."""

from __future__ import annotations

from dataclasses import dataclass

# Seconds and a fraction: a double cannot hold an epoch time to the sample.
Time = tuple[int, float]


@dataclass(frozen=True)
class Segment:
    """The samples from `start` on. `lost` counts those missing before them, if that is known."""

    start: int
    follows_gap: bool = False
    lost: int | None = None
    time: Time | None = None
    samp_rate: float | None = None
    frequency: float | None = None


class Timeline:
    """Remembers the last stamps. `samp_rate` may be set when it becomes known."""

    def __init__(self, samp_rate: float | None) -> None:
        self.samp_rate = samp_rate
        self._frequency: float | None = None
        self._last: tuple[int, Time] | None = None

    def stamp(
        self,
        sample: int,
        time: Time | None = None,
        samp_rate: float | None = None,
        frequency: float | None = None,
    ) -> Segment:
        """Take one sample's stamps. They mark a gap unless they provably continue the last."""
        last, self._last = self._last, time and (sample, time)
        lost = None
        if last and time and self.samp_rate:
            elapsed = (time[0] - last[1][0]) + (time[1] - last[1][1])
            missing = elapsed * self.samp_rate - (sample - last[0])
            lost = round(missing) if -0.5 < missing < 2**53 else None
        before = self.samp_rate, self._frequency
        self.samp_rate = samp_rate or self.samp_rate
        self._frequency = self._frequency if frequency is None else frequency
        breaks = lost != 0 or before != (self.samp_rate, self._frequency)
        return Segment(sample, breaks and sample > 0, lost, time, self.samp_rate, self._frequency)
