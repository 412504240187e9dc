"""The commands that read a user's data: `fit` and `calibrate`."""

from typing import Annotated

from cyclopts import Parameter

from procsim import inputs
from procsim.cli.output import DEFAULT_OUTPUT, Output
from procsim.report.terminal import remark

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


def calibrate(
    log: str,
    /,
    *,
    arrival: str | None = None,
    start: str | None = None,
    end: str | None = None,
    duration: str | None = None,
    date: str | None = None,
    wait: str | None = None,
    outcome: str | None = None,
    served: str | None = None,
    where: Annotated[tuple[str, ...], Parameter(metavar="COLUMN=VALUE", show_default=False)] = (),
    classes: Annotated[str | None, Parameter(name="--class", metavar="COLUMN")] = None,
    count: str | None = None,
    servers: int | None = None,
    holdout: float | None = None,
    time_unit: str | None = None,
    write: str | None = None,
    replications: int | None = None,
    seed: int = 0,
    sheet: Sheet = None,
    decimal: Decimal = None,
    date_order: str | None = None,
    encoding: Encoding = None,
    output: Output = DEFAULT_OUTPUT,
) -> None:
    """Build a model from a log of visits, and check it against the log.

    Args:
        log: A CSV, TSV or xlsx file with a row for each customer.
        arrival: The column of arrival times. Columns with plain names are found unasked.
        start: The column of the times when service began.
        end: The column of the times when service ended.
        duration: A column of service times, in place of --end.
        date: The column of dates, beside clock times.
        wait: A column of waits, in place of --start.
        outcome: The column that says who was served, and who left.
        served: The outcome that means served. A comma lists several. Usual words are known.
        where: Use only rows with COLUMN=VALUE or COLUMN!=VALUE, such as weekday!=Sat,Sun.
            May be repeated.
        classes: The column of each customer's class.
        count: The column of counts, for a table with a row for each interval of time. --start is
            then the interval's start, and --duration its mean handling time.
        servers: The number of servers. By default it is estimated.
        holdout: Fit on the earlier days, and check on this share of later ones, such as 0.5.
        time_unit: The model's unit, and that of plain numbers in the log. Default minute.
        write: Save the model as this .toml file, which must be new.
        replications: Runs behind the fitted wait. By default those of the check, up to 400.
        seed: The seed of those runs.
        date_order: dmy or mdy, for dates such as 01/02/2024.
    """
    result = inputs.calibrate(
        log,
        arrival=arrival,
        start=start,
        end=end,
        duration=duration,
        date=date,
        wait=wait,
        outcome=outcome,
        served=served,
        where=where,
        classes=classes,
        count=count,
        servers=servers,
        holdout=holdout,
        time_unit=time_unit,
        replications=replications,
        seed=seed,
        sheet=sheet,
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
    )
    if write is not None:
        result.write(write)
    output.show(result)
    if write is not None:
        remark(f"Wrote {write}. Its station is named server: see procsim run, compare and size.")
