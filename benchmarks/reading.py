"""Times the reading of a million rows of plain numbers, as a ratio to `pandas.read_csv`.

For `fit`, reading ends with the column's values. For `calibrate`, it ends with the customers
sorted and split into days. The target is a ratio of at most 10.

    python benchmarks/reading.py
"""

import contextlib
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from procsim.inputs import calibrate, read_values
from procsim.inputs.calibration import calibrating

ROWS = 1_000_000
TARGET = 10


class LogReadError(Exception):
    """Stops `calibrate` once it has read the log."""


def read_as_calibrate(path: Path) -> None:
    read_log = calibrating.read_log

    def read_and_stop(*arguments: object, **options: object) -> None:
        read_log(*arguments, **options)
        raise LogReadError

    with (
        mock.patch.object(calibrating, "read_log", read_and_stop),
        contextlib.suppress(LogReadError),
    ):
        calibrate(path)


def seconds(read: Callable[[Path], object], path: Path) -> float:
    began = time.process_time()
    read(path)
    return time.process_time() - began


if __name__ == "__main__":
    random = np.random.default_rng(0)
    arrival, wait, service = (random.exponential(mean, ROWS) for mean in (1, 2, 4))
    arrival = arrival.cumsum()
    log = pd.DataFrame({"arrival": arrival, "start": arrival + wait})
    log["end"] = log["start"] + service
    cases = {
        "fit, decimals": (pd.DataFrame({"service": service.round(3)}), read_values),
        "fit, whole numbers": (pd.DataFrame({"service": (service * 60).astype(int)}), read_values),
        "calibrate, 3 columns": (log.round(3), read_as_calibrate),
    }
    print(f"{'reading for':20}  pandas  procsim  ratio  target")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "numbers.csv")
        for name, (frame, read) in cases.items():
            frame.to_csv(path, index=False)
            pairs = [(seconds(pd.read_csv, path), seconds(read, path)) for _ in range(3)]
            yardstick, own = np.min(pairs, axis=0)
            print(f"{name:20}  {yardstick:5.2f}s  {own:6.2f}s  {own / yardstick:5.1f}  {TARGET:6}")
