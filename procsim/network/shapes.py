"""The structure of those course models that have one, as a `Network`.

It is kept apart from the models, and matched by exact class, so that a copy or a subclass with
another `build()` never inherits theory or a shortcut that no longer fits it.
"""

from typing import Any

from procsim.engine import Model
from procsim.network.description import Inflow, Network, Node
from procsim.randomness import Distribution, Exponential


def builtin_name(model: Model) -> str | None:
    module = type(model).__module__
    return module.removeprefix("procsim.models.") if module.startswith("procsim.models.") else None


def states_its_unit(model: Any) -> bool:
    """Whether its times are known to be in its `time_unit`, and not in any that a user likes."""
    name = builtin_name(model)
    return (
        "time_unit" in model.data if name == "file" else name not in (None, "queue", "second_delay")
    )


def _single(name: str, gaps: Distribution, **station: Any) -> Network:
    source = Inflow(route=((name,),), interarrival=gaps)
    return Network({"interarrival": source}, {name: Node(**station)}, from_file=False)


def network_of(model: Any) -> Network | None:
    match builtin_name(model):
        case "file":
            found: Network = model.network
            return found
        case "queue":
            options = {"servers": model.servers, "room": model.room, "discipline": model.discipline}
            return _single("server", model.interarrival, service=model.service, **options)
        case "checkout":
            return _single("server", model.interarrival, service=model.service)
        case "barber" | "lathe" as name:
            return _single(name, model.interarrival, service=model.service)
        case "bank":
            gaps = Exponential(rate=model.arrival_rate)
            return _single("clerks", gaps, service=model.service, servers=model.clerks)
        case "able_baker":
            staff = {"able": model.able, "baker": model.baker}
            return _single("support", model.interarrival, staff=staff, servers=2)
        case "loading_dock":
            return _single("dock", model.interarrival, service=model.service, room=model.room)
        case "web_server":
            options = {"service": model.service, "discipline": model.discipline}
            return _single("cpu", model.interarrival, **options)
        case "feedback_network":
            sources = {
                name: Inflow(route=((name,),), interarrival=Exponential(rate=rate))
                for name, rate in (("q1", model.q1_rate), ("q2", model.q2_rate))
            }
            q1 = Node(servers=model.q1_servers, service=model.q1_service, next=("q2",))
            q2 = Node(servers=model.q2_servers, service=model.q2_service, next={"q1": 1 - model.p})
            return Network(sources, {"q1": q1, "q2": q2}, from_file=False)
    return None
