"""SimPy's clock in whole microseconds, with a fixed order among the events of one instant."""

import math
from collections.abc import Callable, Generator
from enum import IntEnum
from types import MethodType
from typing import cast

import simpy
from simpy.events import EventPriority

TICKS_PER_S = 1_000_000
_RANKS_PER_PHASE = 1e12


class Phase(IntEnum):
    """What happens at one instant, in order. Within a phase, by period and then by rank."""

    PLANT = 1
    INCIDENT = 2
    CHANNEL = 3
    CONTROL = 4


def ticks(time_s: float) -> int:
    """A time in ticks."""
    return round(time_s * TICKS_PER_S)


class _Beat(simpy.Event):
    """An event that recurs. All processes due at the same ticks and phase wait on the same one.

    That keeps SimPy's queue short, and so the cost of a step flat in the number of cars.
    """

    _ok = True
    _value = None

    def __init__(self, clock: "Clock", first: int, period: int, priority: EventPriority) -> None:
        super().__init__(clock)
        self.tick, self._period, self._priority = first - period, period, priority
        self._ranks: dict[object, float] = {}
        self._is_sorted = True
        self._waiting = self.callbacks = [self._strike]
        clock.schedule(self, priority, first - clock.now)

    def enrol(self, process: simpy.Process, rank: float) -> None:
        """Give a process its place among the others."""
        self._ranks[process], self._is_sorted = rank, False

    def _strike(self, _: simpy.Event) -> None:
        """The first callback: put the others in order, and set the event again."""
        if not self._is_sorted:
            ranks: dict[object, float] = {**self._ranks, self: -math.inf}
            self._waiting.sort(key=lambda resume: ranks[cast(MethodType, resume).__self__])
            self._is_sorted = True
        self.tick += self._period
        self._waiting = self.callbacks = [self._strike]
        self.env.schedule(self, self._priority, self._period)


class Clock(simpy.Environment):
    """The environment in which every process runs."""

    def __init__(self) -> None:
        super().__init__()
        self._beats: dict[tuple[int, int, Phase], _Beat] = {}

    @property
    def time_s(self) -> float:
        """The present time."""
        return self.now / TICKS_PER_S

    def every(
        self,
        first: int,
        period: int,
        phase: Phase,
        rank: float,
        action: Callable[[int], bool | None],
    ) -> None:
        """Start a process that calls `action(tick)` each period, until that returns True.

        `first` is the next tick at which the phase comes round, within one period from now.
        """
        key = (first % period, period, phase)
        if key not in self._beats:
            self._beats[key] = _Beat(self, first, period, _priority(phase, period))
        beat = self._beats[key]
        assert beat.tick + period == first, "a process cannot start before or after its beat"

        def repeat() -> Generator[simpy.Event, None, None]:
            yield beat
            while not action(beat.tick):
                yield beat

        beat.enrol(self.process(repeat()), rank)

    def at(self, tick: int, phase: Phase, rank: float, action: Callable[[], None]) -> None:
        """Act once."""
        event = self.event()
        event._ok, event._value = True, None
        event.callbacks.append(lambda _: action())
        self.schedule(event, _priority(phase, rank), tick - self.now)


def _priority(phase: Phase, rank: float) -> EventPriority:
    return cast(EventPriority, phase * _RANKS_PER_PHASE + rank)
