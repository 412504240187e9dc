"""Small model files to roster, and options that keep a roster quick."""

from procsim.errors import code_of
from procsim.network.file import parse_model

NO_WAIT = "desk.wait_mean<=0"
QUICK = {"replications": 2, "max_replications": 4}
SERIAL = QUICK | {"workers": 1}


def booked(times, until=40, desk="service = 5", more=""):
    text = f"""
        run = {{ until = {until}, within = 1 }}
        sources.people = {{ times = {times}, route = "desk" }}
        stations.desk = {{ {desk} }}
        {more}"""
    return parse_model(text, "booked.toml")


def random_day(desk="", rates="[[0, 0.5], [20, 1.5]]", run="until = 40", source=""):
    text = f"""
        run = {{ {run}, within = 0.5 }}
        sources.people = {{ rates = {rates}, route = "desk" {source} }}
        stations.desk = {{ service = "exponential(mean=2)" {desk} }}"""
    return parse_model(text, "day.toml")


def codes(result):
    return list(map(code_of, result.warnings))


def model(source, desk, run="until = 20", route='"desk"', more=""):
    text = f"""
        run = {{ {run}, within = 0.25 }}
        sources.people = {{ {source}, route = {route} }}
        stations.desk = {{ {desk} }}
        {more}"""
    return parse_model(text, "model.toml")


EVENINGS = model(
    "rates = [[0, 0.5], [18, 4]], period = 24", 'service = "exponential(mean=3)"', "until = 24"
)
