"""Random streams, one for each purpose and car or link, all derived from the run's seed."""

from enum import IntEnum

import numpy as np

_NETWORK = 80211  # sets these streams apart from the sensors'


class Purpose(IntEnum):
    PHASE = 0
    LINK = 1
    AIR = 2
    BACKGROUND = 3


def stream(seed: int, purpose: Purpose, *owner: int) -> np.random.Generator:
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(_NETWORK, int(purpose), *owner))
    )
