"""The radios on one road: owns the arrays that the kernels work on."""

import numpy as np
from numpy.typing import ArrayLike

from network.channel import Floats
from network.dsrc import events, physics, state
from network.dsrc.settings import DsrcSettings
from network.dsrc.state import NEVER, NOBODY, Records

BACKGROUND_HEIGHT_M = 1.6  # a car in 3GPP TR 37.885
_WIDEST_MARGIN_M = 3000.0
_LONG_AGO_US = 1_000_000
NO_BEACONS = np.zeros(0, state.BEACON)


def background_margin_m(settings: DsrcSettings) -> float:
    """How far the background traffic extends beyond the radios of interest."""
    return min(physics.reach_m(settings), _WIDEST_MARGIN_M)


def background_offsets_m(
    settings: DsrcSettings, random: np.random.Generator, first: int, count: int
) -> Floats:
    """Evenly spaced places, each shifted by up to half a spacing."""
    return (np.arange(first, first + count) + random.random(count)) * (
        1000 / settings.background_per_km
    )


class Road:
    def __init__(self, settings: DsrcSettings, random: np.random.Generator, now_us: int) -> None:
        self.now_us = now_us
        self._random = random
        self._rules = state.rules_of(settings)
        self._quantiles = physics.quantiles(settings)
        self._radios = np.zeros(0, state.RADIO)
        self._cursor = np.zeros(1, state.CURSOR)
        self._arrivals = np.zeros(0, state.ARRIVAL)
        self._reports = np.zeros(0, state.REPORT)
        self._order = self._agenda = self._listeners = np.zeros(0, np.int64)
        self._listener_starts = np.zeros(1, np.int64)

    def add(self, positions_m: Floats, heights_m: ArrayLike, background: bool) -> None:
        """Add radios, numbered on from the last. A background radio's frames bear its number."""
        first, count = len(self._radios), len(positions_m)
        radios = np.zeros(first + count, state.RADIO)
        radios[:first] = self._radios
        new = radios[first:]
        new["position_m"], new["height_m"], new["background"] = positions_m, heights_m, background
        new["key"] = self._random.integers(2**64, size=count, dtype=np.uint64)
        new["locked"], new["start_us"], new["neighbours"] = NOBODY, NEVER, np.nan
        new["changed_us"], new["counted_us"] = self.now_us - _LONG_AGO_US, self.now_us
        new["handover_us"] = self.now_us if background else NEVER
        new["stack_frame"] = np.arange(first, first + count)
        self._radios = radios
        self._listener_starts = np.pad(self._listener_starts, (0, count), mode="edge")
        self._order = np.argsort(-radios["position_m"], kind="stable")
        self.move(radios["position_m"].copy())
        self._agenda = np.tile(np.arange(len(radios)), 2)
        events.draw_up(self._agenda, radios)

    def listen(self, senders: ArrayLike, receivers: ArrayLike) -> None:
        """Report on these links alone."""
        sender_of = np.asarray(senders, np.int64)
        by_sender = np.argsort(sender_of, kind="stable")
        self._listeners = np.asarray(receivers, np.int64)[by_sender]
        everyone = np.arange(len(self._radios) + 1)
        self._listener_starts = np.searchsorted(sender_of[by_sender], everyone)

    def move(self, positions_m: Floats) -> None:
        events.place(self._radios, self._order, positions_m)

    def jam(self, powers_mw: Floats) -> None:
        """From now on each radio receives this much noise beside its own."""
        events.jam(self._radios, self._agenda, self._rules, powers_mw, self.now_us)

    def advance(self, until_us: int, beacons: Records = NO_BEACONS) -> Records:
        """Send these beacons, all due before `until_us`, and report the fates known by then.

        The next call overwrites the reports.
        """
        cursor = self._cursor[0]
        cursor["beacon"] = cursor["reports"] = 0
        while not events.advance(
            self._radios,
            self._order,
            self._agenda,
            self._arrivals,
            self._cursor,
            self._quantiles,
            self._rules,
            self._listener_starts,
            self._listeners,
            beacons,
            self._reports,
            until_us,
        ):
            self._make_room()
        self.now_us = until_us
        return self._reports[: cursor["reports"]]

    def busy_us(self) -> Floats:
        """For how long since t = 0 each radio has been sending, receiving or sensing energy."""
        radios = self._radios
        lately_us = max(self.now_us, 0) - np.maximum(radios["changed_us"], 0)
        return np.asarray(radios["busy_us"] + radios["busy"] * lately_us, dtype=float)

    def _make_room(self) -> None:
        cursor, count = self._cursor[0], len(self._radios)
        live = self._arrivals[cursor["oldest"] : cursor["free"]]
        if len(self._arrivals) < 8 * (len(live) + count):
            self._arrivals = np.zeros(16 * (len(live) + count), state.ARRIVAL)
        self._arrivals[: len(live)] = live
        cursor["oldest"], cursor["free"] = 0, len(live)
        if len(self._reports) < cursor["reports"] + count:
            self._reports = np.resize(self._reports, 2 * (cursor["reports"] + count))
