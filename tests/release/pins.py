"""Reading the pins, and finding where today's code departs from them."""

import json
import math
from pathlib import Path

# The pinned files are never edited. Where the release was wrong, give the right value here, with
# the reason in a comment. The key is the path that the failing test prints.
CORRECTED = {
    # A difference that is "not established" is a tie, and the release named none.
    "da3037d/compare da3037d/folders/salon.py --workers 1 --vary CHAIRS=2,3 --replications 5 "
    "--metric chairs.wait_mean/best/0/ties": [{"CHAIRS": 2}],
    "da3037d/compare da3037d/folders/walk_in.toml --workers 1 --vary stations.desk.servers=2,4 "
    "--every 30 --replications 5/best/0/ties": [{"stations.desk.servers": 2}],
}

HERE = Path(__file__).parent
RELEASES = {"d3e4c6b": HERE, "da3037d": HERE / "da3037d"}

# After a warm-up, the releases counted both ends of the window, so a week could hold eight daily
# arrivals. These runs have events at exactly `until`. The file has their metrics without those.
CORRECTED |= {
    f"{run}/metrics/{metric}": value
    for run, metrics in json.loads((HERE / "border.json").read_bytes()).items()
    for metric, value in metrics.items()
}

# The 99% range of a calibration grew as --replications fell, so few runs let a wrong model pass.
# It now comes from the check's own runs.
_WHOLE = "d3e4c6b/calibrate data/synthetic_log.csv --replications 5 --seed 1"
_HALF = "da3037d/calibrate data/synthetic_log.csv --replications 5 --holdout 0.5"
CORRECTED |= {
    f"{_WHOLE}/fitted/log_low": 1.6720904579426465,
    f"{_WHOLE}/fitted/log_high": 3.8431779165192466,
    f"{_HALF}/fitted/log_low": 1.1772108405104837,
    f"{_HALF}/fitted/log_high": 4.210897525161746,
    f"{_HALF}/holdout/fitted/log_low": 1.1772108405104837,
    f"{_HALF}/holdout/fitted/log_high": 4.210897525161746,
}

# A script's visits each had a number of their own, and no class. A client's two now share its own.
CORRECTED |= {
    "da3037d/da3037d/folders/salon.py, auto/visits/customer": 2132.9116282345963,
    "da3037d/da3037d/folders/salon.py, auto/visits/class": "3efdfaf8",
}


def read(name):
    """Each release's pins of one kind."""
    files = {release: folder / f"{name}.json" for release, folder in RELEASES.items()}
    return {release: json.loads(file.read_bytes()) for release, file in files.items()}


def each(pinned):
    """Every (release, key), to parametrize a test with."""
    return [(release, key) for release in pinned for key in pinned[release]]


def departures(pinned, today, path):
    """A line for each pinned value that is missing or has changed. A table may have new keys."""
    pinned = CORRECTED.get(path, pinned)
    if isinstance(pinned, dict) and isinstance(today, dict):
        for key, value in pinned.items():
            if key in today:
                yield from departures(value, today[key], f"{path}/{key}")
            else:
                yield f"{path}/{key} is missing"
    elif isinstance(pinned, list) and isinstance(today, list) and len(pinned) == len(today):
        for place, pair in enumerate(zip(pinned, today, strict=True)):
            yield from departures(*pair, f"{path}/{place}")
    elif not _agrees(pinned, today):
        yield f"{path} was {pinned!r}, and is {today!r}"


def _agrees(pinned, today):
    match pinned:
        case "<any>":
            return True
        case "<text>":
            return isinstance(today, str) and today != ""
        case "<texts>":
            return isinstance(today, list) and all(isinstance(item, str) for item in today)
        case bool():
            return pinned is today
        case int() | float() if isinstance(today, int | float) and not isinstance(today, bool):
            both_undefined = math.isnan(pinned) and math.isnan(today)
            return both_undefined or math.isclose(pinned, today, rel_tol=1e-7, abs_tol=1e-9)
        case int() | float():
            return not isinstance(today, bool) and pinned == today
    return pinned == today


def signature_breaks(pinned, today):
    """A line for each way in which a call that suited the pinned parameters could now go wrong."""
    places = {name: place for place, (name, _, _) in enumerate(today)}
    for place, (name, kind, default) in enumerate(pinned):
        now = places.pop(name, None)
        if now is None:
            yield f"{name} ({kind}) is gone"
            continue
        _, new_kind, new_default = today[now]
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} was {kind}, and is {new_kind}"
        if "POSITIONAL" in kind and now != place:
            yield f"{name} was in place {place}, and is in place {now}"
        unseen = "<optional>" in (default, new_default) and new_default != "<required>"
        if default not in (new_default, "<required>") and not unseen:
            yield f"{name} had the default {default}, and has {new_default}"
    for place in places.values():
        if today[place][2] == "<required>":
            yield f"{today[place][0]} is new and required"
