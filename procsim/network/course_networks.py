"""The structure of those models that have a known one, as a `Network`.

It is kept apart from the course models, so that they read as lessons. A model is matched by its
exact class: a copy or a subclass may have another `build()`, and must not inherit theory or a
shortcut that no longer fits it.
"""

from procsim.engine import Model
from procsim.models.able_baker import AbleBaker
from procsim.models.bank import Bank
from procsim.models.barber import Barber
from procsim.models.checkout import Checkout
from procsim.models.feedback_network import FeedbackNetwork
from procsim.models.inventory import Inventory
from procsim.models.lathe import Lathe
from procsim.models.loading_dock import LoadingDock
from procsim.models.queue import Queue
from procsim.models.web_server import WebServer
from procsim.network.description import Network, SourceSpec, StationSpec
from procsim.network.file import FileModel
from procsim.network.routes import RandomStep, StationStep
from procsim.randomness import Distribution, Exponential

_IN_REAL_UNITS = (
    *(AbleBaker, Bank, Barber, Checkout, FeedbackNetwork),
    *(Inventory, Lathe, LoadingDock, WebServer),
)


def states_its_unit(model: Model) -> bool:
    """Whether its times are known to be in its `time_unit`, and not in any that a user likes."""
    return "time_unit" in model.data if type(model) is FileModel else type(model) in _IN_REAL_UNITS


def is_data(model: Model) -> bool:
    """Whether its network may be run in place of its `build()`.

    The other course models are there to show their processes at work.
    """
    return type(model) in (FileModel, Queue, Checkout)


def network_of(model: Model) -> Network | None:
    """The structure of a model file or a course model. None for any other model."""
    if type(model) is FileModel:
        return model.network
    if type(model) is Queue:
        server = StationSpec(
            servers=model.servers,
            service=model.service,
            room=model.room,
            discipline=model.discipline,
        )
        return _single("server", model.interarrival, server)
    if type(model) is Checkout:
        return _single("server", model.interarrival, StationSpec(service=model.service))
    if type(model) is Barber:
        return _single("barber", model.interarrival, StationSpec(service=model.service))
    if type(model) is Lathe:
        return _single("lathe", model.interarrival, StationSpec(service=model.service))
    if type(model) is Bank:
        clerks = StationSpec(servers=model.clerks, service=model.service)
        return _single("clerks", Exponential(rate=model.arrival_rate), clerks)
    if type(model) is AbleBaker:
        support = StationSpec(servers=2, staff={"able": model.able, "baker": model.baker})
        return _single("support", model.interarrival, support)
    if type(model) is LoadingDock:
        dock = StationSpec(service=model.service, room=model.room)
        return _single("dock", model.interarrival, dock)
    if type(model) is WebServer:
        cpu = StationSpec(service=model.service, discipline=model.discipline)
        return _single("cpu", model.interarrival, cpu)
    if type(model) is FeedbackNetwork:
        return _feedback(model)
    return None


def _single(name: str, gaps: Distribution, station: StationSpec) -> Network:
    source = SourceSpec(route=(StationStep(name),), interarrival=gaps)
    return Network({"interarrival": source}, {name: station}, from_file=False)


def _feedback(model: FeedbackNetwork) -> Network:
    sources = {
        name: SourceSpec(route=(StationStep(name),), interarrival=Exponential(rate=rate))
        for name, rate in (("q1", model.q1_rate), ("q2", model.q2_rate))
    }
    back = RandomStep({"q1": 1 - model.p})
    q1 = StationSpec(servers=model.q1_servers, service=model.q1_service, next=StationStep("q2"))
    q2 = StationSpec(servers=model.q2_servers, service=model.q2_service, next=back)
    return Network(sources, {"q1": q1, "q2": q2}, from_file=False)
