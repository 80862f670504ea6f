"""Fill a parameter model from a user's table, and explain what is wrong with it."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from scenarios.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
_PAIRS = ("outages_s", "points", "grade")


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A sentence with the nearest of the choices or, if none is near, all of them."""
    choices = list(choices)
    text = str(word).lower()
    near = [choice for choice in choices if choice.startswith(f"{text}_")]
    near = near or difflib.get_close_matches(text, choices, n=1)
    return f"Did you mean {near[0]}?" if near else f"The choices are {', '.join(choices)}."


def as_table(value: object, where: str) -> dict[str, Any]:
    """The value, which must be a table."""
    if not isinstance(value, dict):
        raise InputError(f"{where} must be a table of keys, like [{where}], not {value!r}.")
    return value


def refuse_unknown_keys(table: Mapping[str, Any], known: Iterable[str], where: str) -> None:
    """Name the first key that is not known, and its nearest match."""
    known = list(known)
    for key in table:
        if key not in known:
            raise InputError(f"Unknown key {_join(where, key)}. {suggestion(key, known)}")


def validate(model: type[Model], table: object, where: str) -> Model:
    """The model filled from the table that `where` names."""
    table = as_table(table, where)
    refuse_unknown_keys(table, model.model_fields, where)
    try:
        filled = model.model_validate(table)
    except ValidationError as error:
        raise InputError(explain(error, table, where)) from None
    for key, value in table.items():
        if isinstance(value, bool) and not isinstance(getattr(filled, key), bool):
            raise InputError(f"{_join(where, key)} must be a number, not true or false.")
    return filled


def explain(error: ValidationError, table: Mapping[str, Any], where: str) -> str:
    """One line for each key that pydantic refused."""
    problems: dict[str, list[str]] = {}
    for problem in error.errors():
        key, value = where, table
        for part in problem["loc"]:  # pydantic mixes the names of a union's members in
            if isinstance(value, Mapping) and (part in value or problem["type"] == "missing"):
                key, value = _join(key, part), value.get(str(part), {})
        reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] == "tuple_type":
            reason = "must be a list" + (
                " of pairs, like [[5, 10]]" if key.endswith(_PAIRS) else ""
            )
        if problem["type"] == "missing":
            subject, reason = key, "this is required; add it"
        else:
            shown = repr(value) if len(repr(value)) <= 60 else f"{repr(value)[:57]}..."
            subject = key if isinstance(value, Mapping) else f"{key} = {shown}"
        reasons = problems.setdefault(subject, [])
        if reason not in reasons:
            reasons.append(reason)
    return "\n".join(f"{subject}: {'; or '.join(why)}." for subject, why in problems.items())


def _join(where: str, key: object) -> str:
    return f"{where}.{key}" if where else str(key)
