"""When each radio sends. All have the same period, so they take turns in a fixed order."""

from collections.abc import Iterator, Sequence

from cosim.simulation.car import Car
from cosim.simulation.clock import TICKS_PER_S, ticks
from cosim.simulation.world import World

_NEVER = 2**62


class Beacons:
    """Sends the beacons that have fallen due, each under its own exact time."""

    def __init__(self, world: World, cars: Sequence[Car], first_tick: int) -> None:
        scenario = world.scenario
        self._send = world.medium.send
        self._period = ticks(1 / scenario.network.rate_hz)
        self._offsets = sorted(
            (
                (ticks(scenario.network.phase_s(scenario.seed, car.number)) % self._period, car)
                for car in cars
                if car.has_radio
            ),
            key=lambda turn: turn[0],
        )
        self._turns = self._take_turns(first_tick)
        self._next = next(self._turns, (_NEVER, cars[0]))

    def _take_turns(self, first_tick: int) -> Iterator[tuple[int, Car]]:
        for start in range(first_tick - first_tick % self._period, _NEVER, self._period):
            if not self._offsets:
                return
            for offset, car in self._offsets:
                if start + offset >= first_tick:
                    yield start + offset, car

    def send_until(self, last_tick: int) -> None:
        """Send those due up to this tick. Before t = 0 they are empty."""
        (tick, car), turns, send = self._next, self._turns, self._send
        while tick <= last_tick:
            if car.is_sending:
                send(tick / TICKS_PER_S, car.number, car.message(tick) if tick >= 0 else None)
            tick, car = next(turns)
        self._next = tick, car

    def send_before(self, tick: int) -> None:
        """Send those due since the last plant step, while the cars are still as they were then."""
        if self._next[0] < tick:
            self.send_until(tick - 1)
