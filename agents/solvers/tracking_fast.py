"""The problem of `mpc`, condensed to a quadratic program in the commands alone.

Most of the time no constraint is active, and the answer is one product with a stored inverse.
"""

from functools import lru_cache

import numpy as np

from agents.message import Floats
from agents.solvers.qp import Outcome, QuadraticProgram
from agents.solvers.tracking import (
    FRONT_SPEED,
    MAX_COMMAND,
    MAX_SPEED,
    MIN_COMMAND,
    MIN_SPEED,
    TARGET,
    Tracking,
)
from powertrain.compiling import compiled, specialised

# Rows of the responses, over steps 1 to N: to a first command of 1, and to a first accel of 1.
_COMMAND_DISTANCE, _COMMAND_SPEED, _ACCEL_DISTANCE, _ACCEL_SPEED = range(4)


@lru_cache(maxsize=64)
def _responses(tracking: Tracking) -> Floats:
    by_command, by_accel = [tracking.step(0.0, 0.0, 0.0, 1.0)], [tracking.step(0.0, 0.0, 1.0, 0.0)]
    for states in (by_command, by_accel):
        while len(states) < tracking.horizon_steps:
            states.append(tracking.step(*states[-1], 0.0))
    return np.vstack([np.transpose(by_command)[:2], np.transpose(by_accel)[:2]]).copy()


@lru_cache(maxsize=2048)
def _hessian(tracking: Tracking, headway_s: float) -> tuple[Floats, Floats]:
    """The cost's matrix, halved, and its inverse."""
    steps, responses = tracking.horizon_steps, _responses(tracking)
    since = np.subtract.outer(np.arange(steps), np.arange(steps))
    speeds = np.tril(responses[_COMMAND_SPEED][since])
    reaches = np.tril(responses[_COMMAND_DISTANCE][since]) + headway_s * speeds
    changes = np.eye(steps) - np.eye(steps, k=-1)
    hessian = (
        tracking.gap_weight * reaches.T @ reaches
        + tracking.speed_weight * speeds.T @ speeds
        + tracking.command_weight * np.eye(steps)
        + tracking.rate_weight * changes.T @ changes
    )
    return hessian, np.ascontiguousarray(np.linalg.inv(hessian))


@compiled
def _solve_freely(
    tracking: Tracking,
    responses: Floats,
    inverse: Floats,
    speed: float,
    accel: float,
    previous: float,
    headway_s: float,
    course: Floats,
    gradient: Floats,
    commands: Floats,
) -> bool:
    """Fill in the gradient and the unconstrained optimum; say whether that is feasible."""
    steps = tracking.horizon_steps
    gradient[:] = 0.0
    gradient[0] = -tracking.rate_weight * previous
    for step in range(steps):
        free_speed = speed + accel * responses[_ACCEL_SPEED, step]
        reach = speed * (step + 1) * tracking.period_s + accel * responses[_ACCEL_DISTANCE, step]
        by_distance = tracking.gap_weight * (
            reach + headway_s * free_speed - course[TARGET, step + 1]
        )
        by_speed = tracking.speed_weight * (free_speed - course[FRONT_SPEED, step + 1])
        by_speed += headway_s * by_distance
        for cause in range(step + 1):
            gradient[cause] += (
                by_distance * responses[_COMMAND_DISTANCE, step - cause]
                + by_speed * responses[_COMMAND_SPEED, step - cause]
            )
    commands[:] = 0.0
    for row in range(steps):  # the inverse is symmetric, and this order vectorises
        for step in range(steps):
            commands[step] -= inverse[row, step] * gradient[row]
    committed = speed + tracking.lag_s * accel
    for step in range(steps):
        committed += tracking.period_s * commands[step]
        if not (
            course[MIN_COMMAND, step] <= commands[step] <= course[MAX_COMMAND, step]
            and course[MIN_SPEED, step] <= committed <= course[MAX_SPEED, step]
        ):
            return False
    return True


@compiled
def _fill_bounds(course: Floats, committed: float, lower: Floats, upper: Floats) -> None:
    steps = len(lower) // 2
    for step in range(steps):
        lower[step], upper[step] = course[MIN_COMMAND, step], course[MAX_COMMAND, step]
        lower[steps + step] = course[MIN_SPEED, step] - committed
        upper[steps + step] = course[MAX_SPEED, step] - committed


@compiled
def _speeds(responses: Floats, speed: float, accel: float, commands: Floats) -> Floats:
    speeds = np.full(len(commands) + 1, speed)
    for step in range(len(commands)):
        gain = accel * responses[_ACCEL_SPEED, step]
        for cause in range(step + 1):
            gain += commands[cause] * responses[_COMMAND_SPEED, step - cause]
        speeds[step + 1] += gain
    return speeds


class FastTracker:
    """Solves the problem with DAQP, where it takes a solver at all."""

    def __init__(self, tracking: Tracking) -> None:
        self._tracking, self._responses = tracking, _responses(tracking)
        self._gradient, self._commands = np.zeros((2, tracking.horizon_steps))
        self._headway_s = self._program_headway_s = 0.0
        self._hessian, self._inverse = _hessian(tracking, 0.0)
        self._program: QuadraticProgram | None = None
        matrix, vector = self._responses, self._gradient
        self._solve_freely = specialised(
            _solve_freely, tracking, matrix, matrix, 0.0, 0.0, 0.0, 0.0, matrix, vector, vector
        )
        self._speeds = specialised(_speeds, matrix, 0.0, 0.0, vector)
        self._fill_bounds = specialised(_fill_bounds, matrix, 0.0, vector, vector)

    def solve(
        self, speed: float, accel: float, previous: float, headway_s: float, course: Floats
    ) -> tuple[Floats, Floats] | None:
        """The best N commands and their N + 1 speeds, or None if none were found."""
        tracking, responses, commands = self._tracking, self._responses, self._commands
        if headway_s != self._headway_s:
            self._headway_s = headway_s
            self._hessian, self._inverse = _hessian(tracking, headway_s)
        if not self._solve_freely(
            tracking,
            responses,
            self._inverse,
            speed,
            accel,
            previous,
            headway_s,
            course,
            self._gradient,
            commands,
        ):
            program = self._ready_program()
            committed = speed + tracking.lag_s * accel
            self._fill_bounds(course, committed, program.lower, program.upper)
            if program.solve() is not Outcome.SOLVED:
                return None
            commands[:] = program.solution
        return commands, self._speeds(responses, speed, accel, commands)

    def _ready_program(self) -> QuadraticProgram:
        if self._program is None:
            sums = self._tracking.period_s * np.tri(self._tracking.horizon_steps)
            self._program = QuadraticProgram(self._hessian, sums)
            self._program.gradient = self._gradient
        elif self._program_headway_s != self._headway_s:
            self._program.set_hessian(self._hessian)
        self._program_headway_s = self._headway_s
        return self._program
