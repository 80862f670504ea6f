"""SimPy's clock in whole microseconds, with a fixed order among the events of one instant."""

from collections.abc import Callable, Generator
from enum import IntEnum
from typing import cast

import simpy
from simpy.events import EventPriority

TICKS_PER_S = 1_000_000
_RANKS_PER_PHASE = 1e7


class Phase(IntEnum):
    """What happens at one instant, in order. Within a phase, the lower rank goes first."""

    PLANT = 1
    TALLY = 2
    INCIDENT = 3
    BEACON = 4
    CHANNEL = 5
    CONTROL = 6
    RECORD = 7


def ticks(time_s: float) -> int:
    """A time in ticks."""
    return round(time_s * TICKS_PER_S)


class _Alarm(simpy.Event):
    """Like a timeout, but with any priority, and set again and again to save allocations."""

    _ok = True
    _value = None


class Clock(simpy.Environment):
    """The environment in which every process runs."""

    @property
    def time_s(self) -> float:
        """The present time."""
        return self._now / TICKS_PER_S

    def every(
        self,
        first: int,
        period: int,
        phase: Phase,
        rank: float,
        action: Callable[[int], bool | None],
    ) -> None:
        """Start a process that calls `action(tick)` from `first` on, until that returns True."""
        priority = cast(EventPriority, phase * _RANKS_PER_PHASE + rank)

        def repeat() -> Generator[simpy.Event, None, None]:
            alarm, schedule, delay, tick = _Alarm(self), self.schedule, first - self.now, first
            while True:
                alarm.callbacks = []
                schedule(alarm, priority, delay)
                yield alarm
                if action(tick):
                    return
                delay = period
                tick += period

        self.process(repeat())

    def at(self, tick: int, phase: Phase, rank: float, action: Callable[[], None]) -> None:
        """Start a process that acts once."""

        def once(tick: int) -> bool:
            action()
            return True

        self.every(tick, 0, phase, rank, once)
