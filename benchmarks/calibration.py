"""Times `calibrate` on synthetic logs, as a ratio to reading the same file with pandas.

The yardstick is `pandas.read_csv` and `to_datetime` on the three time columns. The runs of the
fitted model are timed apart and left out. A ratio that holds from size to size is linear growth.

    python benchmarks/calibration.py
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import pandas as pd
from make_synthetic_log import synthetic_log

from procsim.inputs import calibrate
from procsim.inputs.calibration import choice


def seconds(work: Callable[..., object], *arguments: object) -> float:
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def with_pandas(path: Path) -> None:
    frame = pd.read_csv(path)
    for name in ("arrival", "start", "end"):
        if frame[name].dtype != float:
            pd.to_datetime(frame[name], format="ISO8601")


def with_procsim(path: Path) -> float:
    """The seconds that `calibrate` takes outside its simulation."""
    simulate, simulating = choice.replicate, 0.0

    def timed(*arguments: object, **options: object) -> object:
        nonlocal simulating
        began = time.process_time()
        study = simulate(*arguments, **options)
        simulating += time.process_time() - began
        return study

    with mock.patch.object(choice, "replicate", timed):
        return seconds(lambda: calibrate(path, replications=2)) - simulating


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("times            rows  pandas  calibrate  ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for form, days in ("timestamps", 112), ("timestamps", 448), ("numbers", 448):
            log = synthetic_log(days, scale=10)
            if form == "numbers":
                log = ((log - log.iloc[0, 0]) / pd.Timedelta(minutes=1)).round(3)
            log.to_csv(path, index=False)
            yardstick = min(seconds(with_pandas, path) for _ in range(2))
            own = min(with_procsim(path) for _ in range(2))
            print(
                f"{form:10}  {len(log):9,}  {yardstick:5.2f}s  {own:8.2f}s  {own / yardstick:5.1f}"
            )
