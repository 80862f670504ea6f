"""The cars' longitudinal motion (Kim et al., equation 1), one row of an array for each car."""

import math

import numpy as np

from agents.message import Floats
from agents.settings import PlantSettings
from powertrain.compiling import compiled
from powertrain.kernels import drag_n_per_mps2
from powertrain.ledger import LEDGER_SIZE, book
from powertrain.vehicle import GRAVITY_MPS2, Vehicle

# The state. Forces are held per unit of inertial mass, in m/s².
POSITION, SPEED, ACCEL, GAP, GRADE, DRIVE, ROAD_LOAD, TORQUE = range(8)
# What the car is told, its neighbours' rows (-1: none), and when `advance` raises the alarm.
COMMAND, MODE, AHEAD, BEHIND, ALARM_GAP, ALARM_ACCEL = range(8, 14)
# Constants. LAG_END and LAG_MEAN are the shares of a command's error left after and over a step.
STEP, LAG_END, LAG_MEAN, LAG_SHIFT, EULER = range(14, 19)
LENGTH, INERTIA, WEIGHT, RADIUS, ROLLING, VISCOUS, MIN_DRIVE, MAX_DRIVE = range(19, 27)
# Statistics. All from STEPS on are zeroed when the warm-up ends.
MIN_GAP, STEPS, SPEED_MEAN, SPEED_SQUARES, GAP_STEPS, GAP_MEAN, GAP_SQUARES, LEDGER = range(27, 35)
ROW_SIZE = LEDGER + LEDGER_SIZE

# What COMMAND means: a wheel torque, a net acceleration, or the speed at the end of the step.
BY_TORQUE, BY_ACCEL, BY_SPEED = 0.0, 1.0, 2.0
_LEAST_ACCEL_MPS2 = -9.0  # the hardest braking of Plexe's actuator


def new_row(vehicle: Vehicle, plant: PlantSettings) -> Floats:
    """The row of a car that is not yet on the road."""
    row = np.zeros(ROW_SIZE)
    row[[POSITION, GAP, MIN_GAP, AHEAD, BEHIND]] = math.nan, math.inf, math.inf, -1, -1
    step_s, lag_s = plant.step_s, plant.acting_lag_s
    row[STEP], row[EULER] = step_s, plant.model == "discrete"
    if lag_s > 0:
        row[LAG_END] = math.exp(-step_s / lag_s)
        row[LAG_MEAN] = lag_s * (1 - row[LAG_END]) / step_s
        row[LAG_SHIFT] = lag_s * step_s * (1 - row[LAG_MEAN]) - row[LAG_MEAN] * step_s**2 / 2
    row[LENGTH], row[RADIUS] = vehicle.length_m, vehicle.wheel_radius_m
    row[INERTIA], row[WEIGHT] = vehicle.inertial_mass_kg, vehicle.mass_kg * GRAVITY_MPS2
    row[ROLLING], row[VISCOUS] = vehicle.rolling_coefficient, vehicle.viscous_n_per_mps
    row[MIN_DRIVE] = vehicle.min_torque_nm / (row[INERTIA] * row[RADIUS])
    row[MAX_DRIVE] = vehicle.max_torque_nm / (row[INERTIA] * row[RADIUS])
    return row


@compiled
def _grade_at(road: Floats, position_m: float) -> float:
    """Interpolate `road`, whose rows are positions and grades; the end values hold."""
    after = int(np.searchsorted(road[0], position_m))
    if after == 0 or after == road.shape[1]:
        return float(road[1, max(after - 1, 0)])
    share = (position_m - road[0, after - 1]) / (road[0, after] - road[0, after - 1])
    return float(road[1, after - 1] + share * (road[1, after] - road[1, after - 1]))


@compiled
def _resistances(fleet: Floats, index: int, packed: Floats) -> tuple[float, float, float]:
    """The grade force and dry rolling force in N, and the factor of speed squared in the drag."""
    car = fleet[index]
    normal_n = car[WEIGHT] / math.sqrt(1 + car[GRADE] ** 2)
    behind_m = fleet[int(car[BEHIND]), GAP] if car[BEHIND] >= 0 else math.inf
    drag = drag_n_per_mps2(packed, car[GAP], behind_m)
    return normal_n * car[GRADE], normal_n * car[ROLLING], drag


@compiled
def measure_gap(fleet: Floats, index: int) -> None:
    """Bring the gap and its minimum up to date."""
    car = fleet[index]
    if car[AHEAD] < 0:
        car[GAP] = math.inf
        return
    front = fleet[int(car[AHEAD])]
    car[GAP] = front[POSITION] - front[LENGTH] - car[POSITION]
    car[MIN_GAP] = min(car[MIN_GAP], car[GAP])


@compiled
def settle(fleet: Floats, index: int, packed: Floats, road: Floats) -> None:
    """Give a car just put on the road the torque that holds its speed."""
    car = fleet[index]
    car[GRADE] = _grade_at(road, car[POSITION])
    grade_n, rolling_n, drag = _resistances(fleet, index, packed)
    load_n = grade_n + rolling_n + (car[VISCOUS] + drag * car[SPEED]) * car[SPEED]
    car[ROAD_LOAD] = load_n / car[INERTIA]
    car[DRIVE] = min(max(car[ROAD_LOAD], car[MIN_DRIVE]), car[MAX_DRIVE])
    car[TORQUE] = car[DRIVE] * car[INERTIA] * car[RADIUS]
    car[MODE], car[COMMAND] = BY_TORQUE, car[TORQUE]


@compiled
def _actuate(car: Floats, load: float) -> tuple[float, float, float]:
    """The drive over this step and at its end, and how far it began above its command."""
    lowest, highest = car[MIN_DRIVE], car[MAX_DRIVE]
    if car[MODE] == BY_SPEED:
        drive = (car[COMMAND] - car[SPEED]) / car[STEP] + load
        return drive, drive, 0.0
    if car[MODE] == BY_ACCEL:
        # Plexe's actuator: an inner loop cancels the road load, and the net acceleration lags by
        # backward Euler, which keeps lag / (lag + step) of it. The limits act after the lag.
        kept = 1 / (1 - math.log(car[LAG_END])) if car[LAG_END] > 0 else 0.0
        accel = car[COMMAND] + kept * (car[ACCEL] - car[COMMAND])
        drive = min(max(max(accel, _LEAST_ACCEL_MPS2) + load, lowest), highest)
        return drive, drive, 0.0
    target = min(max(car[COMMAND] / (car[INERTIA] * car[RADIUS]), lowest), highest)
    excess = car[DRIVE] - target
    return target + excess * car[LAG_MEAN], target + excess * car[LAG_END], excess


@compiled
def _accumulate(car: Floats, count: int, value: float) -> None:
    """Welford's update of the count, mean and sum of squares stored from `count` on."""
    car[count] += 1
    deviation = value - car[count + 1]
    car[count + 1] += deviation / car[count]
    car[count + 2] += deviation * (value - car[count + 1])


@compiled
def advance(fleet: Floats, index: int, packed: Floats, road: Floats) -> bool:
    """Move a car one step, after the car ahead of it; say whether it passed an alarm level."""
    car = fleet[index]
    step_s, speed, inertia = car[STEP], car[SPEED], car[INERTIA]
    grade_n, rolling_n, drag = _resistances(fleet, index, packed)
    load = (grade_n + rolling_n + (car[VISCOUS] + drag * speed) * speed) / inertia
    load_speed = speed
    if not car[EULER]:  # the midpoint rule
        load_speed = max(speed + (_actuate(car, load)[0] - load) * step_s / 2, 0.0)
    rolling_n += car[VISCOUS] * load_speed
    drag_n = drag * load_speed**2
    load = (grade_n + rolling_n + drag_n) / inertia
    drive, car[DRIVE], excess = _actuate(car, load)

    accel = drive - load
    new_speed = car[COMMAND] if car[MODE] == BY_SPEED else speed + accel * step_s
    distance_m = (speed + new_speed) / 2 * step_s  # over which the step's mean forces work
    moved_m = max(distance_m + excess * car[LAG_SHIFT], 0.0)  # with the exact integral of the lag
    if new_speed < 0:  # it stops within the step, and the brakes hold it
        new_speed, distance_m = 0.0, speed**2 / (-2 * accel)
        moved_m = max(moved_m, distance_m)
    book(
        car[LEDGER:],
        packed,
        step_s,
        speed,
        new_speed,
        distance_m,
        drive * inertia * distance_m,
        drag_n * distance_m,
        rolling_n * distance_m,
        grade_n * distance_m,
    )

    car[POSITION] += speed * step_s if car[EULER] else moved_m
    car[SPEED], car[ACCEL], car[ROAD_LOAD] = new_speed, (new_speed - speed) / step_s, load
    car[TORQUE] = drive * inertia * car[RADIUS]
    car[GRADE] = _grade_at(road, car[POSITION])
    measure_gap(fleet, index)
    _accumulate(car, STEPS, new_speed)
    if car[AHEAD] >= 0:
        _accumulate(car, GAP_STEPS, car[GAP])
    return bool(car[GAP] <= car[ALARM_GAP] or car[ACCEL] < car[ALARM_ACCEL])
