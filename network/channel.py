"""What a channel is: something that gives every packet its fate.

A fate is one number: the delay in seconds if the packet arrives, else a negative `Cause`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Edge = tuple[int, int]
Fate = Callable[[float], float]
"""From the send time of a link's next packet to its fate."""

HALF_TICK_S = 5e-7
"""Times are whole microseconds, so two that differ by less than this are equal."""


class ChannelError(ValueError):
    """A packet log or a user's channel cannot give a packet its fate."""


class Cause(IntEnum):
    """Why a beacon did not arrive. `links.csv` counts each loss as `lost_<name>`."""

    UNSENT = -1  # held back by congestion control: neither sent nor lost
    OUTAGE = -2
    RANDOM = -3
    BELOW_SENSING = -4
    RECEIVER_BUSY = -5
    NOISE = -6
    COLLISION = -7
    JAMMING = -8
    EXPIRED = -9
    UNKNOWN = -10


class Air(ABC):
    """A medium that all radios share, so that a frame's fate is known only once it has ended."""

    @abstractmethod
    def listen(self, edges: Sequence[Edge]) -> None:
        """From now on, report on these links."""

    @abstractmethod
    def send(self, time_s: float, sender: int) -> int:
        """Hand a frame to the sender's radio, and return the frame's number."""

    @abstractmethod
    def resolve(self, time_s: float) -> list[tuple[int, int, float]]:
        """(frame, receiver, fate) for the frames that have ended since the last call."""

    @abstractmethod
    def busy_ratio(self) -> Floats:
        """The share of the time since t = 0 in which each car found the channel busy."""


class Channel(ABC):
    causes: tuple[Cause, ...]
    """The losses that it can tell apart, beside outages."""
    needs_positions = False
    air: Air | None = None
    """If there is one, a packet must survive both it and its link, and their delays add."""

    @abstractmethod
    def link(self, sender: int, receiver: int) -> Fate:
        """The fates of one link, asked for once in a run."""

    def move(self, positions_m: Floats) -> None:  # noqa: B027
        """Take note of where the cars are."""
