"""`procsim fit`: distributions for a column of durations."""

from typing import Annotated

from cyclopts import Parameter

from procsim import inputs
from procsim.cli.output import DEFAULT_OUTPUT, Output

Sheet = Annotated[str | None, Parameter(help="The sheet of a workbook.", metavar="NAME")]
Decimal = Annotated[str | None, Parameter(help="The decimal mark: point or comma.", metavar="MARK")]
Encoding = Annotated[str | None, Parameter(help="Such as cp1252.", metavar="NAME")]


def fit(
    file: str,
    /,
    *,
    column: str | None = None,
    time_unit: str | None = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Fit distributions to a column of durations, and say which to use.

    Args:
        file: A CSV, TSV or xlsx file.
        column: The column's name or number, if the file has several.
        time_unit: The unit for the result, where the file shows its own.
    """
    reading = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
    output.show(inputs.fit(file, column, time_unit=time_unit, **reading))
