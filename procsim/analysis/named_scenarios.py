"""Scenarios that a user named: from a dict or a data frame to checked variants of a model."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from decimal import Decimal
from typing import Any

import pandas as pd

from procsim.analysis.scenarios import MOST_SCENARIOS, in_effect
from procsim.analysis.wording import Named, spelled
from procsim.engine import Model
from procsim.errors import InputError, at, brief, unknown
from procsim.models.kinds import interface_of

_PERCENT = re.compile(r"([-+]?)((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*%")


class Row(dict[str, object]):
    """A scenario's changes, by heading. `place` is where an error says that they stand."""

    place = ""


def has_parameter(model: Model, name: str) -> bool:
    """Whether the model has a value of this name, if only by default."""
    interface = interface_of(model)
    try:
        if interface.parameter_name(name) in interface.parameters:
            return True
        return interface.value(name) is not None or interface.default(name) is not None
    except InputError:
        return False


def from_table(
    model: Model,
    headings: list[str],
    rows: Iterable[tuple[str, list[object]]],
    top: str,
    first_column: int = 1,
) -> dict[str, Row]:
    """The scenarios of a table whose first column names them. An empty cell is None.

    rows: each with its place for errors, such as "options.csv, row 3".
    top: the place of the headings.
    """
    rows = list(rows)
    if has_parameter(model, headings[0]) and headings[0] not in ("name", "scenario"):
        raise InputError(
            f"{top}, column {first_column}: {brief(headings[0])} is a parameter, but the first "
            "column must name the scenarios. Add a column of names before it."
        )
    keys: list[str] = []
    for column, heading in enumerate(headings[1:], 1):
        is_empty = all(cells[column] is None for _, cells in rows)
        if is_empty and not heading:
            continue
        with at(f"{top}, column {column + first_column}"):
            if (key := _key(model, heading, is_empty)) in keys:
                raise InputError(f"{brief(heading)} repeats an earlier heading. Keep one column.")
            keys.append(key)
    found: dict[str, Row] = {}
    for place, (first, *cells) in rows:
        with at(f"{place}, column {first_column}"):
            name = _new_name(first, found)
        row = found[name] = Row()
        row.place = place
        for heading, cell in zip(headings[1:], cells, strict=True):
            if cell is not None:
                with at(f"{place}, column {brief(heading)}"):
                    row[heading] = _value(cell)
    return found


def _key(model: Model, heading: str, is_empty: bool) -> str:
    if not heading:
        raise InputError("The column has values and no heading. Name a parameter, or delete it.")
    interface = interface_of(model)
    try:
        key = interface.parameter_name(heading)
        if "." not in key and not (is_empty or has_parameter(model, key)):
            raise unknown("parameter", heading, interface.parameters)
    except InputError as error:
        raise InputError(f"{error} If the column holds remarks, delete it.") from None
    if is_empty and not has_parameter(model, key):
        try:  # no value will show whether a model file could have this key
            interface.with_values({key: 1})
        except InputError:
            raise InputError(
                f"The model has no value for {brief(heading)}, and no scenario gives one. "
                "Correct the heading, or delete the column."
            ) from None
    return key


def _new_name(cell: object, taken: Mapping[str, object]) -> str:
    if isinstance(cell, pd.Timestamp) and cell == cell.normalize():
        cell = cell.date()
    name = "" if cell is None else " ".join(spelled(cell).strip().splitlines())
    if not name:
        raise InputError("The scenario has no name. Give it one.")
    if name in taken:
        raise InputError(f"The name {brief(name)} is given twice. Rename one of the scenarios.")
    return name


def _value(cell: object) -> object:
    """A cell as `--set` would take it. A frame makes floats of a column that has empty cells."""
    if isinstance(cell, float):
        return spelled(cell)
    if not isinstance(cell, str):
        return cell
    if percent := _PERCENT.fullmatch(cell):
        if percent[1]:
            raise InputError(
                f"{brief(cell)} looks like a change. Write the value itself: a scale of 105% is "
                "5% more, and 95% is 5% less."
            )
        return spelled(float(Decimal(percent[2]) / 100))
    return cell.lower() if cell.lower() in ("true", "false") else cell


def _from_frame(model: Model, frame: pd.DataFrame) -> dict[str, Row]:
    index = frame.index
    is_counter = index.name is None and pd.api.types.is_integer_dtype(index)
    if is_counter and not isinstance(index, pd.RangeIndex) and len(frame.columns):
        is_counter = not has_parameter(model, str(frame.columns[0]))
    headings = [str(heading).strip() for heading in frame.columns]
    rows = frame.astype(object).to_numpy().tolist()
    if not (is_counter and headings):
        headings, rows = ["", *headings], [[x, *row] for x, row in zip(index, rows, strict=True)]
    placed = [(f"The data, row {n}", list(map(_filled, row))) for n, row in enumerate(rows, 1)]
    filled = [(place, row) for place, row in placed if any(cell is not None for cell in row)]
    return from_table(model, headings, filled, "The data", 1 if is_counter else 0)


def _filled(cell: object) -> object:
    if isinstance(cell, str):
        return cell.strip() or None
    return None if pd.api.types.is_scalar(cell) and pd.isna(cell) else cell


def are_named(vary: object) -> bool:
    """Whether these are scenarios with names, and not a grid or a list."""
    if isinstance(vary, Mapping):
        return bool(vary) and all(isinstance(one, Mapping) for one in vary.values())
    return isinstance(vary, pd.DataFrame)


def named_variants(
    model: Model,
    scenarios: Mapping[Hashable, Mapping[str, object]] | pd.DataFrame,
    check: Callable[[Model, Iterable[str]], object],
) -> list[tuple[dict[str, Any], Model]]:
    """Each scenario's `Named` values and its model. An error names the row and the column.

    check: is given a variant and the whole names of its changes, and may raise InputError.
    """
    if isinstance(scenarios, pd.DataFrame):
        scenarios = dict(_from_frame(model, scenarios).items())
    if len(scenarios) > MOST_SCENARIOS:
        raise InputError(f"There are over {MOST_SCENARIOS:,} scenarios. Compare fewer at a time.")
    interface = interface_of(model)

    def variant(changes: Mapping[str, object]) -> Model:
        keys = [interface.parameter_name(key) for key in changes]
        if len(set(keys)) < len(keys):
            raise InputError("One parameter is given twice, by two of its names. Leave one out.")
        check(changed := interface.with_values(changes), keys)
        return changed

    models: dict[str, Model] = {}
    keys: dict[str, None] = {}
    for given, row in scenarios.items():
        name, changes = _new_name(given, models), {str(key): x for key, x in row.items()}
        try:
            models[name] = variant(changes)
        except InputError as error:
            key, reason = _fault(variant, changes, error)
            place = row.place if isinstance(row, Row) else f"The scenario {brief(name)}"
            if key is not None:
                place += f", column {brief(key)}" if isinstance(row, Row) else f", {brief(key)}"
            raise InputError(f"{place}: {reason}") from None
        keys |= dict.fromkeys(map(interface.parameter_name, changes))
    return [(Named(name, in_effect(one, keys)), one) for name, one in models.items()]


def _fault(
    variant: Callable[[Mapping[str, object]], Model], changes: dict[str, object], error: InputError
) -> tuple[str | None, InputError]:
    """The change that is to blame, and why. Some are valid only together, so all were tried."""

    def refusal(keys: Iterable[str]) -> InputError | None:
        try:
            variant({key: changes[key] for key in keys})
        except InputError as found:
            return found
        return None

    for key in changes:
        if refusal(other for other in changes if other != key) is None:
            return key, error
    if refusal([]) is None:
        for key in changes:
            if alone := refusal([key]):
                return key, alone
    return None, error
