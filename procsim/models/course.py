"""What is known of the course models. It is kept apart from them, so that they read as lessons."""

from dataclasses import replace

from procsim.engine import Model, Settings
from procsim.models.able_baker import AbleBaker
from procsim.models.bank import Bank
from procsim.models.barber import Barber
from procsim.models.checkout import Checkout
from procsim.models.feedback_network import FeedbackNetwork
from procsim.models.interface import Interface
from procsim.models.inventory import Inventory
from procsim.models.lathe import Lathe
from procsim.models.loading_dock import LoadingDock
from procsim.models.queue import Queue
from procsim.models.second_delay import SecondDelay
from procsim.models.web_server import WebServer
from procsim.network.description import Network, SourceSpec, StationSpec
from procsim.network.exact import Exact
from procsim.network.routes import RandomStep, StationStep
from procsim.randomness import Distribution, Exponential

COURSE_MODELS = {
    *(AbleBaker, Bank, Barber, Checkout, FeedbackNetwork, Inventory),
    *(Lathe, LoadingDock, Queue, SecondDelay, WebServer),
}


class CourseInterface(Interface[Model]):
    """A course model is a dataclass whose structure and unit are known."""

    @property
    def unscaled_network(self) -> Network | None:
        """None for the two that are no network of stations."""
        match model := self.model:
            case Queue():
                server = StationSpec(
                    servers=model.servers,
                    service=model.service,
                    room=model.room,
                    discipline=model.discipline,
                )
                return _single("server", model.interarrival, server)
            case Checkout():
                return _single("server", model.interarrival, StationSpec(service=model.service))
            case Barber():
                return _single("barber", model.interarrival, StationSpec(service=model.service))
            case Lathe():
                return _single("lathe", model.interarrival, StationSpec(service=model.service))
            case Bank():
                clerks = StationSpec(servers=model.clerks, service=model.service)
                return _single("clerks", Exponential(rate=model.arrival_rate), clerks)
            case AbleBaker():
                support = StationSpec(servers=2, staff={"able": model.able, "baker": model.baker})
                return _single("support", model.interarrival, support)
            case LoadingDock():
                dock = StationSpec(service=model.service, room=model.room)
                return _single("dock", model.interarrival, dock)
            case WebServer():
                cpu = StationSpec(service=model.service, discipline=model.discipline)
                return _single("cpu", model.interarrival, cpu)
            case FeedbackNetwork():
                return _feedback(model)
        return None

    @property
    def is_data(self) -> bool:
        """The others are there to show their processes at work."""
        if isinstance(self.model, Queue):
            # A network draws on arrival. Drawing later changes a run, but not what theory says.
            return self.model.draw_at == "arrival"
        return isinstance(self.model, Checkout)

    @property
    def states_its_unit(self) -> bool:
        """All but the two abstract queues do."""
        return not isinstance(self.model, Queue | SecondDelay)

    @property
    def headline_leads(self) -> bool:
        """Flags can turn the others into models of something else, such as losses."""
        return isinstance(self.model, SecondDelay)

    def exact(self, settings: Settings) -> dict[str, Exact]:
        """What theory says of its network, or of the second customer's wait."""
        # Each run has one second customer, so all customers are like an average run.
        plain = replace(settings, per="run", define=None)
        if isinstance(self.model, SecondDelay) and plain == self.model.settings:
            keys = ("interarrival", "service")
            times = {key: getattr(self.model, key) * self.scales.factor(key) for key in keys}
            return _second_wait(replace(self.model, **times))
        return super().exact(settings)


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


def _second_wait(model: SecondDelay) -> dict[str, Exact]:
    """It waits only if it comes during the first service: for the rest of that service under
    FIFO, and for a whole busy period under LIFO."""
    gaps, service = model.interarrival, model.service
    is_markovian = isinstance(gaps, Exponential) and isinstance(service, Exponential)
    if not is_markovian or model.line or model.discipline == "random":
        return {}
    arriving, serving = 1 / gaps.mean, 1 / service.mean
    clearing = serving if model.discipline == "fifo" else serving - arriving
    if clearing <= 0:
        return {}
    return {"second.wait_mean": Exact(arriving / (arriving + serving) / clearing, "exact")}
