"""Which column holds what, as far as its name and its cells show."""

from procsim.errors import Message
from procsim.inputs.tables import vocabulary
from procsim.inputs.tables.table import Table
from procsim.inputs.tables.timeline import moments


def column_for(
    table: Table, role: str, advice: str = "Rename or delete one.", but: int | None = None
) -> int | None:
    """The column whose name shows a role, or None. Raises `InputError` if there are several.

    Args:
        table: The table. What is assumed is added to its warnings.
        role: Such as "arrival" or "service".
        advice: The fix that the error suggests.
        but: A column that is known to hold something else.
    """
    found = [column for column in table.with_role(role) if column != but]
    if len(found) > 1:  # "arrival date" beside "arrival time"
        found = [c for c in found if not moments(table, c, table.sample(c)).dates_only] or found
    found = [c for c in found if vocabulary.key(table.header[c]) == role] or found
    if len(found) > 1:
        raise table.error(f"the {role} could be any of {table.listing(found)}. {advice}")
    return found[0] if found else None


def date_column(table: Table) -> int | None:
    """The column that gives the day of clock times, if it is plain which one that is."""
    timed = [c for c in range(len(table.header)) if table.kind(c) == "time"]
    dates = [c for c in timed if moments(table, c, table.sample(c)).dates_only]
    named = [c for c in dates if vocabulary.role(table.header[c]) in ("date", "arrival")]
    named = named or [
        c for c in table.with_role("date") if c not in timed and table.kind(c) != "missing"
    ]
    repeated = [c for c in dates if len(set(table.sample(c))) <= len(table.sample(c)) / 3]
    if not named and len(repeated) == 1:
        table.warnings.append(
            Message("date_column_assumed", f"{table.label(repeated[0])} was taken as the date.")
        )
        return repeated[0]
    return named[0] if named else None
