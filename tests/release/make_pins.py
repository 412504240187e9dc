"""Make the pins by running a released checkout: `python tests/release/make_pins.py CHECKOUT`.

The pins here come from version 0.1.0, commit d3e4c6b. Never make them from unreleased code.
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
from procsim.models import NAMES, find  # noqa: E402

PACKAGES = "analysis cli engine inputs models monitoring processes randomness report.plots theory"
WITHOUT_ALL = {
    "procsim.engine.kernel": "Life",
    "procsim.errors": "ResultWarning nonnegative positive probability whole whole_or_inf",
    "procsim.models.fields": "Amount Count Discipline Positive Probability Room Servers",
    "procsim.models.file": "FileModel parse_model",
    "procsim.report.page": "write_report",
}
# procsim makes these for its users, from parts that are not public.
MADE_FOR_USERS = {"Calibration", "Comparison", "Fit", "Interrupted", "Run", "Sizing", "Stream"}
MADE_FOR_USERS |= {"Study", "Validation", "Values", "Visit"}
# These have no underscore, but they only lead to the inside.
INSIDE = {"Run.job", "Run.history", "Study.job", "Visit.usual"}

SHORT = {"checkout": {"customers": 400}, "queue": {"customers": 400}}
SHORT |= {"web-server": {"customers": 400}, "loading-dock": {"until": 10_000}}
FILES = {
    "data/call_centre.toml": {"until": 9000},
    "data/emergency_department.toml": {"until": 4320},
    "data/production_line.toml": {"until": 1500},
    "format_1/every_key.toml": {},
}
VARIED = [
    *(("queue", {"discipline": rule}, {}) for rule in ("lifo", "random", "sjf", "ps")),
    ("queue", {"servers": 2, "room": 1, "service": "gamma(mean=2, sd=1)"}, {"within": 1}),
    ("queue", {"servers": 3, "service": "weibull(shape=2, scale=3)"}, {"warmup": 50}),
    ("queue", {"interarrival": 2, "service": "discrete({2: 0.5, 4: 0.5})", "room": 1}, {}),
    ("queue", {}, {"customers": None, "until": 200, "drain": True}),
    ("queue", {}, {"customers": None, "events": 300}),
    ("web-server", {"discipline": "fifo"}, {}),
    ("inventory", {"backorders": True, "reorder_point": 10}, {}),
]

BANK = "bank --until 60 --workers 1"
WAIT = "--metric clerks.wait_mean"
COMMANDS = [
    "list",
    f"run {BANK} --replications 5 --seed 3 --within 1",
    f"run {BANK} --replications 20 --antithetic",
    f"run {BANK} --replications 30 --controls --confidence 0.9",
    f"run {BANK} --precision 40% {WAIT}",
    f"run {BANK} --only 2",
    "run queue --until 3000 --warmup 100 --batches 10",
    "run queue --until 400 --warmup auto --replications 3 --workers 1",
    "run queue --room 2 --replay data/loading_dock.csv",
    "run data/call_centre.toml --set stations.agents.servers=12 --until 4500 --replications 2",
    f"compare {BANK} --vary clerks=2,3,4 {WAIT} --replications 6 --seed 1",
    f"size {BANK} --vary clerks=2..5 --target clerks.wait_mean<=1 --replications 10 --seed 2",
    "validate barber --observed data/loading_dock.csv --column service --metric barber.wait_mean"
    " --tolerance 30 --assurance 0.5 --replications 20 --workers 1",
    "fit data/loading_dock.csv --column service",
    "calibrate data/synthetic_log.csv --replications 5 --seed 1",
    "trace barber --rows 8 --seed 1",
    "trace able-baker --view customers --rows 6",
    "trace queue --view activities --step 1 --until 4",
    "trace lathe --view processes --rows 6",
    "trace feedback-network --start data/network_start.toml --rows 3",
    "theory M/M/1/3 --arrival-rate 2 --service-rate 1.25",
    "theory M/M/c --servers 12 --arrival-rate 3 --service-rate 0.3 --within 0.5",
    "theory M/M/1 --arrival-rate 0.8 --service-rate 1 --until 20",
    "theory M/G/1 --arrival-rate 0.7 --service-rate 1 --service-sd 3",
    "theory G/G/2 --arrival-rate 1 --service-rate 1 --service-sd 2 --interarrival-sd 0.5",
    "theory M/G/1 --arrival-rate 0.7 --service-rate 1 --service-sd 3 --discipline ps",
    "theory M/M/2/K --arrival-rate 2 --service-rate 1 --room 3",
    "theory M/M/2 --arrival-rate 0.1 --service-rate 0.25 --population 5",
    "theory M/M/3+M --arrival-rate 1 --service-rate 0.3 --patience-rate 0.5",
    "theory data/call_centre.toml --set stations.agents.servers=12",
]
# What may change with no break: wording, paths, and which engine is chosen.
TEXT = {"about", "answer", "engine", "model", "reason", "system"}
TEXTS = {"shown", "warnings"}
# The runs pin every metric. A few are enough to pin how they are estimated.
ESTIMATED = ("wait_mean", "wait_p90", "utilization", "loss_fraction", "service_level")


def names():
    modules = ["procsim", *(f"procsim.{name}" for name in PACKAGES.split())]
    exported = {module: importlib.import_module(module).__all__ for module in modules}
    paths = [f"{module}:{name}" for module in exported for name in exported[module]]
    paths += [f"{module}:{name}" for module in WITHOUT_ALL for name in WITHOUT_ALL[module].split()]
    paths += [f"{type(model).__module__}:{type(model).__name__}" for model in map(find, NAMES)]
    found = {}
    for path in paths:
        module, name = path.split(":")
        item = getattr(importlib.import_module(module), name)
        defined = inspect.isclass(item) or inspect.isfunction(item)
        home = f"{item.__module__}:{name}" if defined else path
        entry = found.setdefault(home, {"exported": [], **(described(item) if defined else {})})
        if name in exported.get(module, ()):
            entry["exported"].append(module)
    return found


def described(item):
    name = item.__name__
    if inspect.isfunction(item):
        return {"parameters": probes.parameters(item)}
    public = [base for base in item.__mro__[1:-1] if base.__module__.split(".")[0] != "procsim"]
    public += [base for base in (ps.Model, ps.Distribution) if base in item.__mro__[1:]]
    bases = [base for base in public if base.__module__ not in ("abc", "functools", "typing")]
    entry = {"bases": [f"{base.__module__}:{base.__name__}" for base in bases]}
    if name not in MADE_FOR_USERS and inspect.isfunction(item.__init__):
        entry["parameters"] = probes.parameters(item.__init__)[1:]
    if name == "Stream" or ps.Model in bases or issubclass(item, BaseException):
        return entry
    members = dir(probes.examples().get(name, item))
    members = [one for one in members if one[0] != "_" and f"{name}.{one}" not in INSIDE]
    methods = [one for one in members if inspect.isfunction(inspect.getattr_static(item, one, 0))]
    entry["methods"] = {one: probes.parameters(getattr(item, one))[1:] for one in methods}
    return entry | {"attributes": [one for one in members if one not in methods]}


def cases():
    for name in NAMES:
        yield name, {"model": name, "options": SHORT.get(name, {})}
    for name, options in FILES.items():
        yield name, {"model": name, "options": options}
    for number, (name, values, options) in enumerate(VARIED):
        options = SHORT.get(name, {}) | options
        yield f"{name} variant {number}", {"model": name, "set": values, "options": options}
    mixed = runpy.run_path(str(CHECKOUT / "tests/processes/test_together.py"))["random_network"]
    for number in range(70):
        rng = random.Random(number)
        model = mixed(rng) if number < 60 else plain_network(rng)
        model["run"] |= rng.choice([{}, {"warmup": 10}, {"within": 2}, {"warmup": 7, "within": 1}])
        if not any("population" in source for source in model["sources"].values()):
            model["run"]["drain"] = rng.random() < 0.3
        yield f"synthetic {number}", {"model": model, "options": {}}


def plain_network(rng):
    """A network that is simple enough for the recursion engine."""
    laws = ["exponential(mean=2)", "lognormal(mean=2, sd=1)", "erlang(k=2, mean=3)", 2]
    route = ["a", "b", "c"][: rng.randint(1, 3)]
    stations = {name: {"servers": rng.randint(1, 3), "service": rng.choice(laws)} for name in route}
    sources = {"x": {"interarrival": rng.choice(laws), "route": route}}
    return {"run": {"until": 60}, "sources": sources, "stations": stations}


def runs():
    """Each case on each engine that can run it. Metrics are rows under shared headers."""
    headers, found = [], {}
    for seed, (name, case) in enumerate(cases()):
        for engine in ("simpy", "recursion"):
            options = case["options"] | {"seed": seed, "replication": seed % 3, "engine": engine}
            try:
                seen = probes.run_of(case | {"options": options})
            except ps.InputError as error:
                if engine == "simpy":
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
    (probes.HERE / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    if not Path(ps.__file__).is_relative_to(CHECKOUT):
        sys.exit(f"There is no procsim package in {CHECKOUT}.")
    warnings.simplefilter("ignore")
    # The release's help lists none of the flags of `theory`, so COMMANDS uses each of them.
    helps = ["list", "run", "compare", "size", "validate", "fit", "calibrate", "trace"]
    helps += [f"run {name}" for name in NAMES]
    save("names", names())
    save("runs", runs())
    save("flags", {command: probes.flags(command) for command in helps})
    save("commands", {command: promised(probes.json_of(command)) for command in COMMANDS})
