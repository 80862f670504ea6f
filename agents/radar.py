"""The radar's errors. Its delay is a matter of which past state it is shown."""

from collections.abc import Iterator

import numpy as np

from agents.settings import RadarSettings

_STREAM = 0x7261  # keeps the radars' random numbers apart from the links'
_BLOCK = 256


def radar_errors(settings: RadarSettings, seed: int, vehicle: int) -> Iterator[list[float]]:
    """One car's errors in gap and front speed, reading after reading, within their bounds."""
    generator = np.random.default_rng([seed, _STREAM, vehicle])
    bounds = np.array([settings.gap_noise_m, settings.speed_noise_mps])
    while True:
        errors = generator.uniform(-1, 1, (_BLOCK, 2))
        if settings.noise == "extreme":
            errors = np.sign(errors)
        elif settings.noise == "optimistic":
            errors = np.ones_like(errors)
        yield from (errors * bounds).tolist()
