"""How the cars ahead and behind change a vehicle's air drag."""

import math
from typing import Literal, get_args

DragModel = Literal["none", "paper", "truck", "truck-pair"]
DRAG_MODELS: tuple[DragModel, ...] = get_args(DragModel)
_NONE, _PAPER, _TRUCK, _TRUCK_PAIR = range(len(DRAG_MODELS))

# Hussein and Rakha's ratio a·gap^b + c up to a reach in metres, as (a, b, c, reach).
_PAIR_LEADER = (0.7231, 0.0919, 0.0, 34.02)
_PAIR_FOLLOWER = (0.2241, 0.1369, 0.5016, 320.0)
_LEADER = (0.0035, 0.5997, 0.9662, 43.9)
_MIDDLE = (0.1522, 0.2111, 0.5260, 217.27)
_LAST = (0.0726, 0.2842, 0.5794, 480.0)
_CLOSEST_TRUCK_M = 2.0  # nearer than this a power law would take all of a leader's drag away


def drag_ratio(
    model: int, cx1_m: float, cx2_m: float, free_gap_m: float, ahead_m: float, behind_m: float
) -> float:
    """Drag over that of the same vehicle alone; `model` is an index into DRAG_MODELS.

    The kernels compile this very function, so it calls no other of ours.
    """

    def power_law(law: tuple[float, float, float, float], gap_m: float) -> float:
        if gap_m >= law[3]:
            return 1.0
        return min(law[0] * math.pow(max(gap_m, _CLOSEST_TRUCK_M), law[1]) + law[2], 1.0)

    if model == _NONE:
        return 1.0
    if model == _PAPER:  # Kim et al., equation 4
        gap_m = min(max(ahead_m, 0.0), free_gap_m)
        return (1 - cx1_m / (gap_m + cx2_m)) / (1 - cx1_m / (free_gap_m + cx2_m))
    if model == _TRUCK_PAIR:
        return power_law(_PAIR_FOLLOWER, ahead_m) * power_law(_PAIR_LEADER, behind_m)
    # A middle truck becomes the last, without a jump, as the one behind drops out of its wake.
    lastness = min(max((behind_m - _MIDDLE[3]) / (_LAST[3] - _MIDDLE[3]), 0.0), 1.0)
    ratio = (1 - lastness) * power_law(_MIDDLE, ahead_m) + lastness * power_law(_LAST, ahead_m)
    return min(ratio, power_law(_LEADER, behind_m))
