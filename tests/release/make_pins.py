"""Make the pins by running a released checkout: `python tests/release/make_pins.py CHECKOUT`.

As it stands, this makes the pins in `da3037d/`. Those beside it come from d3e4c6b. For a new
release, change `RELEASE`, and list what it added. Never make pins from unreleased code.
"""

import importlib
import inspect
import json
import math
import random
import runpy
import sys
import warnings
from pathlib import Path

CHECKOUT = Path(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__)).resolve()
sys.path.insert(0, str(CHECKOUT))

import probes  # noqa: E402

import procsim as ps  # noqa: E402
from procsim.engine.visit import VisitState  # noqa: E402
from procsim.models import NAMES, find  # noqa: E402

RELEASE = "da3037d"
PACKAGES = "analysis cli engine inputs models models.file monitoring processes randomness"
PACKAGES += " report.plots scripts theory"
# The released manual and notebooks import these, although no `__all__` has them.
WITHOUT_ALL = {
    "procsim.errors": "ResultWarning",
    "procsim.models.fields": "Amount Count Discipline Positive Probability Room Servers",
    "procsim.network.file": "parse_model",
    "procsim.report.page": "write_report",
}
# procsim makes these for its users, from parts that are not public.
MADE_FOR_USERS = {"Interrupted", "Stream", "Visit"}

FILES = {
    "data/walk_in_clinic.toml": {},
    "data/bank_homework.py": {},
    "da3037d/added_keys.toml": {},
    "da3037d/folders/salon.py": {},
}

BANK = "bank --until 60 --workers 1"
CLINIC = "da3037d/folders/walk_in.toml --workers 1"
SALON = "da3037d/folders/salon.py --workers 1"
COMMANDS = [
    f"run {BANK} --replications 30 --interval skewed",
    f"run {BANK} --replications 4 --every 20 --within 1 --clock 10:00",
    "run data/call_centre.toml --until 4500 --replications 2 --every 2700",
    f"run {SALON} --replications 4 --set CHAIRS=3 --value mean_wait --within 2 --warmup 5",
    "run data/bank_homework.py --replications 3 --seed 5 --every 210 --workers 1",
    f"compare {SALON} --vary CHAIRS=2,3 --replications 5 --metric chairs.wait_mean",
    f"compare {CLINIC} --vary stations.desk.servers=2,4 --every 30 --replications 5",
    f"size {SALON} --vary CHAIRS=1..5 --target chairs.wait_mean<=1 --replications 10",
    f"size {CLINIC} --vary stations.desk.servers=2..6 --target desk.service_level>=0.7 --every 30",
    f"optimize {BANK} --vary clerks=1..6 --minimize 25*clerks+60*clerks.queue_mean",
    f"optimize {BANK} --vary clerks=2..5 --maximize clerks.utilization"
    " --target clerks.wait_mean<=0.6 --tolerance 0.02 --seed 2",
    f"roster {CLINIC} --every 30 --target service_level>=0.7 --max-replications 60",
    f"roster {CLINIC} --every 30 --target wait_mean<=2 --shift-length 60 --max-replications 60",
    "calibrate data/synthetic_log.csv --replications 5 --holdout 0.5",
    "calibrate da3037d/counts.csv --count calls",
]
# What may change with no break: wording, paths, and which engine is chosen.
TEXT = {"about", "answer", "engine", "model", "reason", "system"}
TEXTS = {"shown", "warnings", "warning_codes"}
# The runs pin every metric. A few are enough to pin how they are estimated.
ESTIMATED = ("wait_mean", "wait_p90", "utilization", "loss_fraction", "service_level")


def names():
    """Each name under every path that users import, and not under the file that defines it."""
    modules = ["procsim", *(f"procsim.{name}" for name in PACKAGES.split())]
    exported = {module: importlib.import_module(module).__all__ for module in modules}
    paths = [(module, name) for module in exported for name in exported[module]]
    paths += [(module, name) for module in WITHOUT_ALL for name in WITHOUT_ALL[module].split()]
    paths += [(type(model).__module__, type(model).__name__) for model in map(find, NAMES)]
    found, first_paths = {}, {}
    for module, name in paths:
        item, path = getattr(importlib.import_module(module), name), f"{module}:{name}"
        defined = inspect.isclass(item) or inspect.isfunction(item)
        if defined and module in exported:
            path = first_paths.setdefault(item, path)
        entry = found.setdefault(path, {"exported": [], **(described(item) if defined else {})})
        if module in exported:
            entry["exported"].append(module)
    return found


def described(item):
    name = item.__name__
    if inspect.isfunction(item):
        return {"parameters": probes.parameters(item)}
    bases = []
    for base in item.__mro__[1:-1]:
        if base in (ps.Model, ps.Distribution):
            bases.append(f"procsim:{base.__name__}")
        elif base.__module__.split(".")[0] not in ("procsim", "abc", "functools", "typing"):
            bases.append(f"{base.__module__}:{base.__name__}")
    entry = {"bases": bases}
    if name not in MADE_FOR_USERS and inspect.isfunction(item.__init__):
        entry["parameters"] = probes.parameters(item.__init__)[1:]
    if name == "Stream" or "procsim:Model" in bases or issubclass(item, BaseException):
        return entry
    members = [one for one in dir(probes.examples().get(name, item)) if is_promised(item, one)]
    methods = [one for one in members if inspect.isfunction(inspect.getattr_static(item, one, 0))]
    entry["methods"] = {one: probes.parameters(getattr(item, one))[1:] for one in methods}
    return entry | {"attributes": [one for one in members if one not in methods]}


def is_promised(kind, member):
    if member[0] == "_" or (issubclass(kind, VisitState) and hasattr(VisitState, member)):
        return False
    return ":meta private:" not in (inspect.getdoc(getattr(kind, member, None)) or "")


def cases():
    for name, options in FILES.items():
        yield name, {"model": name, "options": options}
    mixed = runpy.run_path(str(CHECKOUT / "tests/processes/test_together.py"))["random_network"]
    for number in range(36):
        rng = random.Random(number)
        model = with_added_keys(rng, mixed(rng)) if number < 24 else one_station(rng)
        model["run"] |= rng.choice([{}, {"warmup": 10.01}, {"within": 2}])
        yield f"synthetic {number}", {"model": model, "options": {}}


def with_added_keys(rng, model):
    added = [{"setup": "uniform(0, 1)"}, {"wrap_up": 0.5}, {"balk": [0, 0.5]}]
    added += [{"setup": 1, "setup_when": "class_changes"}, {"batch": {"most": 2}}]
    for station in model["stations"].values():
        if station["discipline"] != "ps" and not {"staff", "preempt"} & set(station):
            station |= rng.choice(added)
    for source in model["sources"].values():
        source["route"].append({"delay": "uniform(0, 2)"})
    return model


def one_station(rng):
    """A station with the features that the recursion engine takes."""
    keys = {"room": 2, "patience": "exponential(mean=3)", "wrap_up": "uniform(0, 1)"}
    keys |= {"setup": "uniform(0, 1)", "shifts": [[0, 1], [20, 3], [40, 2]]}
    station = dict(rng.sample(sorted(keys.items()), 2)) | {"service": "exponential(mean=2)"}
    sources = {"x": {"rates": [[0, 0.5], [30, 1]], "route": "a"}}
    return {"run": {"until": 60}, "sources": sources, "stations": {"a": station}}


def runs():
    """Each case on each engine that can run it. Metrics are rows under shared headers."""
    headers, found = [], {}
    for seed, (name, case) in enumerate(cases()):
        for engine in ["auto"] if name.endswith(".py") else ["simpy", "recursion"]:
            options = case["options"] | {"seed": seed, "replication": seed % 3, "engine": engine}
            try:
                seen = probes.run_of(case | {"options": options})
            except ps.InputError as error:
                if engine != "recursion":
                    print(f"Left out {name}: {error}")
                continue
            owners = {}
            for metric, value in seen["metrics"].items():
                owner, _, measure = metric.rpartition(".")
                owners.setdefault(owner, {})[measure] = value
            headers += [list(row) for row in owners.values()]
            headers = [list(header) for header in dict.fromkeys(map(tuple, headers))]
            rows = {key: [headers.index(list(row)), *row.values()] for key, row in owners.items()}
            seen["metrics"] = rows
            found[f"{name}, {engine}"] = case | {"options": options, "gives": seen}
    return {"headers": headers} | found


def promised(value, key=None):
    """A command's JSON, with a placeholder for each value that is free to change."""
    if key in TEXT and isinstance(value, str):
        return "<text>"
    if key in TEXTS:
        return "<texts>"
    if key in ("exact", "exact_kind") and value is None:  # theory may learn more cases
        return "<any>"
    if isinstance(value, list):
        return [promised(item) for item in value]
    if not isinstance(value, dict):
        return value
    if key == "metrics" and all(isinstance(item, dict) for item in value.values()):
        value = {name: item for name, item in value.items() if name.endswith(ESTIMATED)}
    return {name: promised(item, name) for name, item in value.items()}


def rounded(value):
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    if isinstance(value, float) and math.isfinite(value):
        return int(value) if value.is_integer() else float(f"{value:.9g}")
    return value


def save(name, pins):
    """One pin on each line."""
    lines = (json.dumps({key: rounded(pins[key])}, separators=(",", ":"))[1:-1] for key in pins)
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (probes.HERE / RELEASE / f"{name}.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if not Path(ps.__file__).is_relative_to(CHECKOUT):
        sys.exit(f"There is no procsim package in {CHECKOUT}.")
    warnings.simplefilter("ignore")
    helps = ["list", "run", "compare", "size", "validate", "fit", "calibrate", "trace"]
    helps += ["animate", "optimize", "roster", "theory", "run data/bank_homework.py"]
    helps += [f"run {name}" for name in NAMES]
    save("names", names())
    save("runs", runs())
    save("flags", {command: probes.flags(command) for command in helps})
    save("commands", {command: promised(probes.json_of(command)) for command in COMMANDS})
