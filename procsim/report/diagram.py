"""A model's sources, stations and flows, as SVG."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from rich.cells import cell_len

from procsim.analysis.wording import count
from procsim.network.description import Network, SourceSpec, StationSpec, TeamSpec, for_class
from procsim.network.routes import (
    ChoiceStep,
    DelayStep,
    HoldStep,
    ServerStep,
    ShortestStep,
    StationStep,
    Step,
    TogetherStep,
    walk,
)
from procsim.network.values import ByClass
from procsim.randomness import Distribution
from procsim.report import layout
from procsim.report.layout import Point, Size, Slot
from procsim.report.markup import escaped, tagged
from procsim.report.plots.canvas import short, wrapped

Box = tuple[str, str]  # its kind and its name, since a source and a station may share a name

MOST_BOXES = 60
MOST_ARROWS = 150

EXIT = ("exit", "")
_TOO_LARGE = tagged("p", "The model has too many parts for a diagram.", "note")
_LINE, _LETTER = 16, 6.8  # in pixels
_ORDERS = {
    "lifo": "last come, first served",
    "random": "in random order",
    "priority": "by priority",
    "sjf": "shortest job first",
    "ps": "shared among all",
}
_ARROW = (
    '<marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" '
    'orient="auto"><path d="M0 0L8 4L0 8z" fill="#535c65"/></marker>'
)


def diagram(network: Network, time_unit: str) -> str:
    """HTML with a picture of the network, or with a note if it has too many parts for one."""
    if len(network.sources) + len(network.stations) > MOST_BOXES:
        return _TOO_LARGE
    boxes = {
        ("source", name): [name if network.from_file else "arrivals", *_of_source(source)]
        for name, source in network.sources.items()
    }
    services = _services(network)
    for name, station in network.stations.items():
        boxes["station", name] = [name, *_of_station(station, services[name])]
    for name, source in network.sources.items():
        for key, step, _, _ in walk(source.route):
            if isinstance(step, DelayStep):
                boxes["delay", f"{name}.{key}"] = ["delay", f"mean {step.delay.mean:.4g}"]
    if len(boxes) > MOST_BOXES:
        return _TOO_LARGE
    return drawing(boxes, _arrows(network), f"The unit of time is the {time_unit}.")


def drawing(
    boxes: dict[Box, list[str]], arrows: dict[tuple[Box, Box], list[str]], note: str
) -> str:
    """HTML with these boxes and arrows, each with its lines of text. It adds the box `EXIT`."""
    boxes, arrows = dict(boxes), dict(arrows)
    if len(boxes) > MOST_BOXES or len(arrows) > MOST_ARROWS:
        return _TOO_LARGE
    for box in boxes:
        if (again := arrows.pop((box, box), None)) is not None:
            back = [f"straight back: {label}" for label in again] or ["straight back"]
            boxes[box] = [*boxes[box], *back]
    if any(head == EXIT for _, head in arrows):
        boxes[EXIT] = ["leave"]
    boxes = {box: _fitted(lines) for box, lines in boxes.items()}
    arrows = {pair: [short(label, 44) for label in labels] for pair, labels in arrows.items()}

    slots, chains, (width, height) = layout.arrange(
        {box: _size(lines, 24) for box, lines in boxes.items()},
        {pair: _size(labels, 0) for pair, labels in arrows.items()},
    )
    parts = [_curve(layout.route(chain, list(chains.values()))) for chain in chains.values()]
    parts += [_text(chains[pair][1], labels, "share", "share") for pair, labels in arrows.items()]
    parts += [_box(slots[box], lines, box[0] == "station") for box, lines in boxes.items()]
    width, height = width + 8, height + 8
    # It may shrink a little to fit a phone, and past that it scrolls.
    return (
        '<div class="wide"><svg class="diagram" role="img" aria-label="The stations and flows" '
        f'viewBox="-4 -4 {width:.0f} {height:.0f}" '
        f'style="max-width: {1.1 * width:.0f}px; min-width: {0.65 * width:.0f}px">'
        + "\n".join([_ARROW, *parts, "</svg></div>"])
        + tagged("p", note, "note")
    )


def _arrows(network: Network) -> dict[tuple[Box, Box], list[str]]:
    """Every move with its labels, which name the classes unless all who are there make it."""
    users: dict[tuple[Box, Box, str], list[str]] = {}
    present: dict[Box, set[str]] = {}
    for name in network.sources:
        for move in dict.fromkeys(_moves(network, name)):
            users.setdefault(move, []).append(name)
            present.setdefault(move[0], set()).add(name)
    arrows: dict[tuple[Box, Box], list[str]] = {}
    for (tail, head, how), names in users.items():
        who = "" if set(names) == present[tail] else short(", ".join(names), 20)
        labels = arrows.setdefault((tail, head), [])
        labels += filter(None, [": ".join(filter(None, (who, how)))])
    return arrows


def _moves(network: Network, source: str) -> Iterator[tuple[Box, Box, str]]:
    spec = network.sources[source]
    tails: list[Box] = [("source", source)]
    holding: tuple[HoldStep, ...] = ()
    for key, step, _, holds in walk(spec.route):
        heads = [("station", name) for name in step.stations] or [("delay", f"{source}.{key}")]
        # What was held is given back, unless this step is still inside its hold.
        labels = [*_freed(holding[len(holds) :]), *_how(step)]
        for tail in tails:
            yield from ((tail, head, label) for head in heads for label in labels or [""])
        tails, holding = heads, (*holds, step) if isinstance(step, HoldStep) else holds
    if not spec.last_visit:
        yield from ((tail, EXIT, label) for tail in tails for label in _freed(holding) or [""])
    for name in network.after_route(source):
        following = network.stations[name].next_for(source)
        shares = {("station", x): p for x, p in network.stations[name].onward(source).items()}
        if (leaving := 1 - sum(shares.values())) > 1e-12:
            shares[EXIT] = leaving
        for head, share in shares.items():
            how = next(_how(following), f"{100 * share:.4g}%")
            yield ("station", name), head, how * (len(shares) > 1)


def _how(step: Step | None) -> Iterator[str]:
    """The labels of the arrows into a step."""
    if isinstance(step, ChoiceStep):
        yield "if shortest" if isinstance(step, ShortestStep) else "if least loaded"
    elif isinstance(step, TogetherStep):
        yield f"{' + '.join(step.together)} together"
    elif isinstance(step, HoldStep):
        yield f"holds {step.hold}"
    if isinstance(step, ServerStep) and step.units > 1:
        yield f"takes {step.units} servers"


def _freed(holds: Sequence[HoldStep]) -> list[str]:
    return [f"frees {hold.hold}" for hold in reversed(holds)]


def _services(network: Network) -> dict[str, list[Distribution]]:
    """The service times that visits to each station have. A hold has none."""
    found: dict[str, list[Distribution]] = {name: [] for name in network.stations}
    for name, source in network.sources.items():
        steps = [placed.step for placed in walk(source.route)]
        for step in [*steps, *map(StationStep, network.sent_to(name))]:
            if not isinstance(step, StationStep | ChoiceStep | TogetherStep):
                continue
            for visited in step.stations:
                station = network.stations[visited]
                own = step.service or for_class(station.service, name)
                found[visited] += [own] if own else station.staff.values()
    return found


def _of_source(source: SourceSpec) -> Iterator[str]:
    if source.interarrival is not None:
        yield f"mean gap {source.interarrival.mean:.4g}"
    elif source.rates is not None:
        yield f"rate {_range(list(source.rates.values))}"
    elif source.times is not None:
        yield f"at {count(len(source.times.booked), 'set time')}"
    else:
        yield f"{source.population:,} from the start"
    if source.batch is not None:
        yield f"mean batch {source.batch.mean:.4g}"


def _servers(crew: StationSpec | TeamSpec) -> str:
    if crew.shifts:
        return f"{_range(list(crew.shifts.values))} servers, in shifts"
    return "no limit on servers" if crew.servers == math.inf else count(int(crew.servers), "server")


def _of_station(station: StationSpec, services: list[Distribution]) -> Iterator[str]:
    for name, team in station.teams.items():
        yield f"{name}: {_servers(team)}, for {', '.join(team.serves or ['all'])}"
    if not station.teams:
        yield f"staff: {', '.join(station.staff)}" if station.staff else _servers(station)
    if services:
        yield f"mean service {_range([service.mean for service in services])}"
    if batch := station.batch:
        yield f"batches of {_range([batch.least, batch.most])}"
        if batch.timeout is not None and batch.least > 1:
            yield f"or fewer after a wait of {batch.timeout:.4g}"
        if batch.every is not None:
            yield f"starts only every {batch.every:.4g}"
    if station.setup is not None:
        when = ", if the class changes" * (station.setup_when == "class_changes")
        yield f"mean setup {station.setup.mean:.4g}{when}"
    if station.wrap_up is not None:
        yield f"mean wrap-up {station.wrap_up.mean:.4g}"
    if station.discipline in _ORDERS:
        yield _ORDERS[station.discipline] + ", preempting" * bool(station.preempt)
    if station.room < math.inf:
        fate = "blocked" if station.when_full == "block" else "lost"
        yield f"room for {station.room:g}, then {fate}"
    if station.patience is not None:
        yield f"mean patience {_means(station.patience)}"
    if station.balk:
        who = ", ".join(station.balk) if isinstance(station.balk, Mapping) else "customers"
        yield f"{who} may balk"
    if station.uptime is not None:
        yield f"breaks down, mean uptime {station.uptime.mean:.4g}"


def _means(given: ByClass) -> str:
    return _range(
        [x.mean for x in (given.values() if isinstance(given, Mapping) else [given]) if x]
    )


def _range(values: list[float]) -> str:
    ends = (f"{end(values, default=0):.4g}" for end in (min, max))
    return " to ".join(dict.fromkeys(ends))


def _fitted(lines: list[str]) -> list[str]:
    name, *details = lines
    return [short(name, 40), *(part for x in details for part in wrapped(x, 34).splitlines())]


def _size(lines: list[str], margin: float) -> Size:
    # The first line may be in bold.
    letters = [cell_len(line) * (1 if place else 1.25) for place, line in enumerate(lines)]
    return _LETTER * max(letters, default=0) + margin, _LINE * len(lines) + margin / 2


def _box(slot: Slot, lines: list[str], station: bool) -> str:
    look = 'rx="3"' if station else 'rx="14" class="outside"'
    corner = f'x="{slot.x - slot.width / 2:.1f}" y="{slot.y - slot.height / 2:.1f}"'
    frame = f'<rect {corner} width="{slot.width:.1f}" height="{slot.height:.1f}" {look}/>'
    return frame + _text(slot, lines, "name", "detail")


def _text(slot: Slot, lines: list[str], first: str, rest: str) -> str:
    top = slot.y - _LINE * (len(lines) / 2 - 0.75)
    return "".join(
        f'<text x="{slot.x:.1f}" y="{top + _LINE * place:.1f}" class="{rest if place else first}">'
        f"{escaped(line)}</text>"
        for place, line in enumerate(lines)
    )


def _curve(points: list[Point]) -> str:
    path = f"M{points[0][0]:.1f} {points[0][1]:.1f}"
    for (x0, y0), (x, y) in itertools.pairwise(dict.fromkeys(points)):
        middle = (y0 + y) / 2
        path += f"C{x0:.1f} {middle:.1f} {x:.1f} {middle:.1f} {x:.1f} {y:.1f}"
    return f'<path class="flow" marker-end="url(#arrow)" d="{path}"/>'
