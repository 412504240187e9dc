"""Whether cost grows no faster than the job, as ratios from one run.

    python benchmarks/scaling.py [classes] [servers] [wrap_up] [teams] [intervals]

Times are processor times, and leave out starting Python.
"""

import contextlib
import gc
import io
import math
import sys
import tempfile
import time
from pathlib import Path

from speed import show

import procsim as ps
from procsim.cli import main
from procsim.models.file import parse_model
from procsim.models.queue import Queue

SERVERS = 10_000


def timed(work, rounds):
    """The least time of some rounds, and the last result."""
    least = math.inf
    for _ in range(rounds):
        gc.collect()
        began = time.process_time()
        result = work()
        least = min(least, time.process_time() - began)
    return least, result


def square(size, chained):
    """A file with as many classes as stations. Each class enters at a station of its own."""
    lines = ["run.until = 5"]
    for n in range(size):
        gap = f"exponential(mean={size / 5})"
        onward = f', next = "s{n + 1}"' if chained and n + 1 < size else ""
        lines.append(f'sources.c{n} = {{ interarrival = "{gap}", route = "s{n}" }}')
        lines.append(f'stations.s{n} = {{ service = "exponential(mean=0.001)"{onward} }}')
    return "\n".join(lines)


def time_and_metrics(text, rounds):
    """The time of one tiny run through `procsim run`, and how many metrics it reports."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "square.toml")
        path.write_text(text, encoding="utf-8")

        def command():
            with contextlib.redirect_stdout(io.StringIO()) as out:
                main(["run", str(path), "--replications", "1", "--workers", "1"])
            return out.getvalue()

        took, table = timed(command, rounds)
    assert "system.throughput" in table, table
    return took, len(ps.simulate(parse_model(text, "square.toml")).metrics)


def classes():
    for shape, chained in (("side by side", False), ("in series", True)):
        small, few = time_and_metrics(square(30, chained), 3)
        for size in (100, 300):
            took, metrics = time_and_metrics(square(size, chained), 1)
            print(
                f"{size} classes by {size} stations {shape}: {metrics:,} metrics in {took:.1f} s."
            )
            ratio = (took / metrics) / (small / few)
            show("  time for each metric, against 30 by 30", ratio, most=1.5)


def pool(keys, load):
    """The time for each visit at a large station. Service lasts 10 on average."""
    text = f"""
    sources.calls = {{ interarrival = "exponential(rate={load / 10})", route = "pool" }}
    stations.pool = {{ service = "exponential(mean=10)", {keys} }}
    """
    model = parse_model(text, "pool.toml")
    took, metrics = timed(lambda: ps.simulate(model, until=40, engine="simpy").metrics, 3)
    return took / metrics["pool.arrivals"]


def servers():
    load = 0.9 * SERVERS
    plain = pool(f"servers = {SERVERS}", load)
    cut = pool(f"shifts = [[0, {SERVERS}], [20, {SERVERS // 2}]]", load)
    show("10,000 servers at load 0.9, cut to half: time against no shifts", cut / plain, most=2)
    failures = 'uptime = "exponential(mean=100)", repair = "exponential(mean=2)"'
    broken = pool(f"servers = {SERVERS}, {failures}", load)
    show("10,000 servers with breakdowns: time against none", broken / plain, most=2)


def wrap_up():
    keys = 'balk = [0, 0.1, 1], wrap_up = "exponential(mean=10)"'
    small, large = (pool(f"servers = {count}, {keys}", 0.4 * count) for count in (900, 9000))
    show("balk, wrap_up, 9,000 servers: time for each visit, against 900", large / small, most=1.4)


def skills(count):
    """The time for each visit at a station with so many classes, and a team of 3 for each."""
    lines = ['stations.desk.service = "exponential(mean=2.7)"']
    for n in range(count):
        lines.append(f'sources.c{n} = {{ interarrival = "exponential(mean=1)", route = "desk" }}')
        lines.append(f'stations.desk.teams.t{n} = {{ servers = 3, serves = ["c{n}"] }}')
    model = parse_model("\n".join(lines), "skills.toml")
    took, metrics = timed(lambda: ps.simulate(model, until=100).metrics, 3)
    return took / metrics["desk.arrivals"]


def teams():
    ratio = skills(200) / skills(20)
    show("200 classes with a team each: time for each visit, against 20", ratio, most=1.4)


def intervals():
    data = Path(__file__).parents[1] / "data"
    models = {
        "queue, 240,000 visits": (Queue(), {"until": 300_000}),
        "call centre": (ps.load_model(data / "call_centre.toml"), {}),
        "emergency department": (ps.load_model(data / "emergency_department.toml"), {}),
    }
    for name, (model, options) in models.items():
        length = options.get("until", model.settings.until)
        run = ps.simulate(model, warmup=0, within=1, **options)

        def measuring(count, run=run, length=length):
            def work():
                run.measure(0, length)
                return count and run.history.measure_intervals(length / count, None)

            return timed(work, 9)[0]

        none, one, many = map(measuring, (0, 1, 48))
        show(f"{name}: time to measure 48 intervals, against one", many / one, most=2)
        print(f"  against measuring without --every: {many / none:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (classes, servers, wrap_up, teams, intervals)}
    for name in sys.argv[1:] or parts:
        parts[name]()
