"""Airtime, path loss, and the distributions of fading and of frame errors."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, ndtri

from network.dsrc.settings import BITRATES_MBPS, DsrcSettings

NEAREST_M = 3.0  # the path-loss laws start here
QUANTILE_BITS = 14
SHADOWING, FADING_NEAR, FADING_FAR, PARTLY_BLOCKED, FULLY_BLOCKED, NEEDED_SINR = range(6)
"""The rows of `quantiles`."""

# The loss is the greater of a + 20 log d and b + 40 log d.
_PATH_LOSS_DB = {
    "winner-b1": (47.82, 9.64),  # line of sight, as in Sepulcre et al., IEEE TVT 71(1), 2022
    "dual-slope": (47.85, 7.85),  # break at 100 m: Artery, after Cheng et al., IEEE JSAC 2007
    "free-space": (47.85, -math.inf),
}
# Frame error against Eb/N0: Sepulcre et al., after Goubet et al., IEEE TVT 64(9), 2015.
_CURVE_EBN0_DB = (35, 30, 25, 20, 15, 10, 5)
_CURVE_ERROR = (0.001, 0.002, 0.003, 0.004, 0.015, 0.4, 1.0)
# By bit rate: WiLabV2Xsim, which credits u-blox.
_THRESHOLD_SINR_DB = (4.1, 5.6, 6.5, 9.0, 11.7, 15.5, 19.9, 22.0)
_NEGLIGIBLE_DB = 15.0  # below the noise


def linear(level_db: float) -> float:
    """A ratio from dB, or mW from dBm."""
    return math.pow(10, level_db / 10)


def airtime_us(settings: DsrcSettings) -> int:
    """Preamble and SIGNAL field, then whole 8 µs symbols with 22 service and tail bits."""
    bits = 22 + 8 * (settings.payload_bytes + settings.header_bytes)
    return 40 + 8 * math.ceil(bits / (8 * settings.bitrate_mbps))


def path_gains(settings: DsrcSettings) -> tuple[float, float]:
    """(a, b) such that the mean gain at a distance d is min(a / d², b / d⁴)."""
    near_db, far_db = _PATH_LOSS_DB[settings.path_loss]
    return linear(-near_db), linear(-far_db)


def range_m(settings: DsrcSettings, level_dbm: float) -> float:
    """The distance at which the mean received power falls to `level_dbm`."""
    near, far = path_gains(settings)
    budget = linear(settings.tx_power_dbm - level_dbm)
    return min(math.sqrt(near * budget), math.pow(far * budget, 0.25))


def reach_m(settings: DsrcSettings) -> float:
    """Beyond this a frame is neither sensed nor counted as interference."""
    unheard_dbm = settings.sensing_dbm - max(4 * settings.shadowing_db, _NEGLIGIBLE_DB)
    return range_m(settings, min(settings.noise_dbm - _NEGLIGIBLE_DB, unheard_dbm))


def quantiles(settings: DsrcSettings) -> NDArray[np.float32]:
    """Equally likely values of each random power ratio, so that a draw is one look-up."""
    return _quantiles(
        settings.shadowing_db, settings.fading, settings.frame_error, settings.bitrate_mbps
    )


@lru_cache(maxsize=8)
def _quantiles(
    shadowing_db: float, fading: str, frame_error: str, bitrate_mbps: float
) -> NDArray[np.float32]:
    shares = (np.arange(2**QUANTILE_BITS) + 0.5) / 2**QUANTILE_BITS
    normal = ndtri(shares)
    levels_db = np.zeros((6, shares.size))
    levels_db[SHADOWING] = shadowing_db * normal
    if fading == "nakagami":  # shapes as in ns-3 and Veins
        for row, shape in ((FADING_NEAR, 1.5), (FADING_FAR, 0.75)):
            levels_db[row] = 10 * np.log10(gammaincinv(shape, shares) / shape)
    levels_db[PARTLY_BLOCKED] = -(5 + 4 * normal)  # 3GPP TR 37.885, 6.2.1
    levels_db[FULLY_BLOCKED] = -(9 + 4.5 * normal)
    if frame_error == "threshold":
        levels_db[NEEDED_SINR] = _THRESHOLD_SINR_DB[BITRATES_MBPS.index(bitrate_mbps)]
    else:
        # A frame fails with the curve's probability if the SINR that it needs is drawn thus.
        needed_ebn0_db = np.interp(shares, _CURVE_ERROR, _CURVE_EBN0_DB, left=np.inf)
        levels_db[NEEDED_SINR] = needed_ebn0_db - 10 * math.log10(10 / bitrate_mbps)
    return np.power(10, levels_db / 10).astype(np.float32)
