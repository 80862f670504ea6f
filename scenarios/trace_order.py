"""Putting a log's rows in order of time, unless they are several drives in one file."""

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import InputError
from scenarios.motion import Floats
from scenarios.quantities import GRADE, SPEED, TIME, Quantity
from scenarios.tables import Table, listing

Indices = NDArray[np.intp]

_IDENTITY = Quantity(
    "identity",
    "id vehicle veh car trip trajectory traj track run lap cycle driver pair name test fahrzeug",
)


def time_order(table: Table, indices: Indices, times_s: Floats, allow_repeats: bool) -> Indices:
    """The order that sorts `times_s`, the times of the table's rows at `indices`."""
    steps_s = np.diff(times_s)
    order = np.argsort(times_s, kind="stable")
    if (steps_s > 0).all():
        return order
    backward = np.flatnonzero(steps_s < 0) + 1
    if len(backward) and (_interleaves(order, steps_s) or _identities(table, indices, True)):
        raise _restart_error(table, indices, times_s, int(backward[0]))
    repeated = np.flatnonzero(np.diff(times_s[order]) == 0)
    if len(repeated) and not allow_repeats:
        first, second = indices[order[repeated[0] : repeated[0] + 2]]
        mend = _where_mend(table, _identities(table, indices, False))
        raise table.error(
            second,
            f"the time repeats that of row {table.rows[first]} ({len(repeated):,} repeated in "
            f"all). {mend} To average the rows that share a time, set "
            f'{table.setting("repeats")} to "mean".',
        )
    return order


def _interleaves(order: Indices, steps_s: Floats) -> bool:
    """Whether sorting would shuffle a few long runs into each other, as with stacked drives."""
    runs = min(np.count_nonzero(steps_s < 0), np.count_nonzero(steps_s > 0)) + 1
    switches = np.count_nonzero(np.abs(np.diff(order)) != 1)
    return bool(runs > 1 and switches > 3 * runs)


def _identities(table: Table, indices: Indices, named_only: bool) -> dict[int, list[str]]:
    """Columns that may tell drives apart, with their values: those that have few."""
    named = table.candidates(_IDENTITY)
    found = {}
    for column in named if named_only else named or range(len(table.headings)):
        texts = table.texts(column)
        values = list(dict.fromkeys(texts[index] for index in indices))
        is_measured = any(
            "." in value and not value.endswith(".0") for value in values if value[:1].isdigit()
        )
        if 1 < len(values) <= len(indices) / 2 and not (
            is_measured or _is_measurement(table, column)
        ):
            found[column] = values
    return found


def _is_measurement(table: Table, column: int) -> bool:
    return any(quantity.matches(table.headings[column]) for quantity in (TIME, SPEED, GRADE))


def _where_mend(table: Table, identities: dict[int, list[str]]) -> str:
    choices = "; ".join(
        f"{table.label(column)} is one of {listing(map(repr, values))}"
        for column, values in list(identities.items())[:3]
    )
    mend = (
        f'If the file holds several drives, pick one with {table.setting("where")} = "column=value"'
    )
    return f"{mend}: {choices}." if choices else f"{mend}, or split the file."


def _restart_error(table: Table, indices: Indices, times_s: Floats, at: int) -> InputError:
    mend = _where_mend(table, _identities(table, indices, False))
    back_s = times_s[at - 1] - times_s[at]
    return table.error(indices[at], f"the time goes back by {back_s:.10g} s. {mend}")
