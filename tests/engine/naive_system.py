"""A second, slow simulator of several stations. It shares no code with procsim.

After every event it looks at everything again. It has no rule for ties, so times must not tie.
A model is made by `random_systems.draw`.
"""

import math
from dataclasses import dataclass, field

PLENTY = 60  # servers, which stand for unlimited ones


@dataclass(eq=False)
class Server:
    team: str | None
    on_duty: bool
    down: bool = False
    job: object = None
    last_class: str | None = None


@dataclass(eq=False)
class Call:
    """A visit, to one station or to several at once."""

    customer: object
    step: object
    at: list
    arrival: float
    priority: float
    work: float
    left: float
    deadline: float
    sent_back: bool = False  # to the head of the line
    start: float | None = None
    end: float | None = None
    wait: float = 0
    outcome: str = ""
    job: object = None
    moved_to: "Call | None" = None
    mates: list = field(default_factory=list)

    @property
    def latest(self):
        return self.moved_to.latest if self.moved_to else self


@dataclass(eq=False)
class Job:
    """What some servers are taken for: a setup, then a service, then a wrap-up."""

    calls: list
    servers: list
    phase: str
    until: float
    wrap_up: dict


class NaiveSystem:
    def __init__(self, model):
        self.model, self.now, self.calls, self.jobs, self.agenda = model, 0.0, [], [], []
        self.lives, self.streams = {}, model.streams()
        self.servers = {
            name: [
                Server(team, number < count)
                for team, count in desk.staff.items()
                for number in range(PLENTY if desk.unlimited else 4)
            ]
            for name, desk in model.desks.items()
        }
        for time, kind, *details in model.changes:
            self.agenda.append((time, getattr(self, kind), details))
        for customer in model.customers:
            self.lives[customer] = self.life(customer, customer.steps)
            self.agenda.append((customer.arrival, self.go_on, [customer]))

    def run(self):
        while True:
            events = [*self.agenda, *((job.until, self.next_phase, [job]) for job in self.jobs)]
            events += [(c.deadline, self.leave, [c, "abandoned"]) for c in self.unstarted()]
            events += [(time, list, []) for time in self.batch_times() if time > self.now]
            time, action, details = event = min(events, key=lambda e: e[0], default=(math.inf,) * 3)
            if time > self.model.until:
                return self.calls
            if event in self.agenda:
                self.agenda.remove(event)
            for call in self.present():
                if call.job and call.job.phase == "service":
                    call.left -= time - self.now
                else:
                    call.wait += time - self.now
            self.now = time
            action(*details)
            self.settle()

    # Customers

    def life(self, customer, steps):
        for step in steps:
            self.agenda.append((self.now + step.pause, self.go_on, [customer]))
            yield
            work = math.inf if step.inner is not None else step.work
            deadline = self.now + (step.patience or math.inf)
            call = Call(customer, step, step.at, self.now, step.priority, work, work, deadline)
            if step.change:
                self.agenda.append((self.now + step.change[0], self.change, [call]))
            self.arrive(call)
            yield
            if step.inner is not None and not call.latest.outcome:
                yield from self.life(customer, step.inner)
                self.agenda.append((self.now + step.work, self.go_on, [customer]))
                yield
                self.next_phase(call.latest.job)

    def go_on(self, customer):
        next(self.lives[customer], None)

    def change(self, call):
        _, what, value = call.step.change
        if (call := call.latest).outcome:
            return
        if what == "priority":
            if value != call.priority and self.model.desks[call.at[0]].discipline == "priority":
                call.sent_back = False
            call.priority = value
        elif call.start is None and call.at != [value]:
            self.move(call, value)

    def move(self, call, name):
        self.leave(call, "moved")
        deadline = call.deadline if call.start is None else math.inf
        values = call.priority, call.left, call.left, deadline
        call.moved_to = Call(call.customer, call.step, [name], self.now, *values)
        self.arrive(call.moved_to)

    def arrive(self, call):
        self.calls.append(call)
        self.start_all()
        full = any(len(self.line(name)) > self.model.desks[name].room for name in call.at)
        if full and not call.job:
            self.leave(call, "lost")

    def leave(self, call, outcome):
        call.end, call.outcome = self.now, outcome
        if call.job and call.job.phase == "setup":
            call.job.calls.remove(call)
            if not call.job.calls:
                self.drop(call.job)
        call.job = None
        if outcome != "moved" and (call.step.inner is None or outcome != "served"):
            self.agenda.append((self.now, self.go_on, [call.customer]))

    def present(self):
        return [call for call in self.calls if not call.outcome]

    def unstarted(self):
        return [call for call in self.present() if call.start is None]

    def line(self, name):
        def key(call):
            age = self.calls.index(call)
            if (discipline := self.model.desks[name].discipline) == "priority":
                return call.priority, not call.sent_back, age
            keys = {"fifo": age, "lifo": -age, "sjf": call.work}
            return (0, age) if call.sent_back else (1, keys[discipline])

        return sorted((c for c in self.present() if name in c.at and not c.job), key=key)

    # Servers

    def free(self, name, call=None):
        """Whoever works overtime stands in for an idle server: a broken one, or else the last."""
        found = []
        for team, kinds in self.model.desks[name].serves.items():
            servers = [server for server in self.servers[name] if server.team == team]
            idle = [server for server in servers if server.on_duty and not server.job]
            overtime = sum(bool(server.job) and not server.on_duty for server in servers)
            if call is None or call.customer.kind in kinds:
                found += [s for s in idle if not s.down][: max(len(idle) - overtime, 0)]
        return found

    def overstaffed(self, name, team):
        servers = [server for server in self.servers[name] if server.team == team]
        return sum(bool(s.job) for s in servers) > sum(s.on_duty for s in servers)

    def take(self, calls, servers):
        assert all(sum(bool(s.job) for s in self.servers[at]) < PLENTY - 3 for at in calls[0].at)
        first, setup, wrap_up = calls[0], 0, {}
        for name in first.at:
            desk = self.model.desks[name]
            changes = any(s.last_class not in (None, first.customer.kind) for s in servers)
            if desk.setup == "always" or (desk.setup and changes):
                setup = self.streams[name, "setup"]()
            if desk.wrap_up:
                wrap_up[name] = self.streams[name, "wrap_up"]()
        job = Job(calls, servers, "setup", self.now + setup, wrap_up)
        self.jobs.append(job)
        for taken in (*calls, *servers):
            taken.job = job
        if not setup:
            self.next_phase(job)

    def next_phase(self, job):
        if job.phase == "setup":
            first = job.calls[0]
            job.phase, job.until = "service", self.now + first.left
            for server in job.servers:
                server.last_class = first.customer.kind
            for call in job.calls:
                call.left = first.left
                call.start = self.now if call.start is None else call.start
                if call.step.inner is not None:
                    self.agenda.append((self.now, self.go_on, [call.customer]))
            return
        self.drop(job)
        for call in job.calls:
            self.leave(call, "served")
        for name, time in job.wrap_up.items():
            servers = [server for server in job.servers if server in self.servers[name]]
            self.jobs.append(Job([], servers, "wrap_up", self.now + time, {}))
            for server in servers:
                server.job = self.jobs[-1]

    def drop(self, job):
        self.jobs.remove(job)
        for taken in (*job.calls, *job.servers):
            taken.job = None

    def interrupt(self, server):
        if job := server.job:
            self.drop(job)
            for call in job.calls:
                call.sent_back = True
                call.mates = job.calls if job.phase == "service" else call.mates

    def set_down(self, name, team, number, down):
        server = [s for s in self.servers[name] if s.team == team][number]
        server.down = down
        if down:
            self.interrupt(server)

    def set_servers(self, name, team, count, interrupt):
        for number, server in enumerate(s for s in self.servers[name] if s.team == team):
            server.on_duty = number < count
            if interrupt and not server.on_duty:
                self.interrupt(server)

    # Who starts

    def settle(self):
        self.start_all()
        while self.jockey():
            self.start_all()

    def start_all(self):
        while any(self.start_one(name) for name in self.servers):
            pass

    def start_one(self, name, giving_way=()):
        """Start the first who can. Look only ahead of the last of the joint visits `giving_way`."""
        desk = self.model.desks[name]
        if desk.batch:
            return self.start_batch(name, **desk.batch)
        for call in self.ahead(name, giving_way[-1]) if giving_way else self.line(name):
            if len(call.at) > 1:
                if call not in giving_way and self.start_jointly(call, giving_way):
                    return True
            elif len(free := self.free(name, call)) >= call.step.units:
                self.take([call], free[: call.step.units])
                return True
            elif desk.preempt and self.preempt(name, call):
                return True
            elif call.step.units > 1:
                break
        return False

    def ahead(self, name, call):
        return self.line(name)[: self.line(name).index(call)]

    def start_jointly(self, call, giving_way):
        if not all(self.free(name, call) for name in call.at):
            return False
        if any(self.start_one(name, (*giving_way, call)) for name in call.at):
            return True
        if any(other.step.units > 1 for name in call.at for other in self.ahead(name, call)):
            return False
        self.take([call], [self.free(name, call)[0] for name in call.at])
        return True

    def preempt(self, name, call):
        desk = self.model.desks[name]
        useful = [
            server
            for server in self.servers[name]
            if server.on_duty and call.customer.kind in desk.serves[server.team]
            if not self.overstaffed(name, server.team)
            if server.job and server.job.calls and server.job.calls[0].priority > call.priority
        ]
        missing, victims = call.step.units - len(self.free(name, call)), []
        if len(useful) < missing:
            return False
        useful.sort(key=lambda s: (s.job.calls[0].priority, self.calls.index(s.job.calls[0])))
        while sum(server.job in victims for server in useful) < missing:
            victims.append(next(s.job for s in reversed(useful) if s.job not in victims))
        for job in victims:
            self.drop(job)
            [victim] = job.calls
            victim.sent_back = True
            if desk.preempt == "restart" and job.phase == "service":
                victim.left = victim.work
        return True

    def start_batch(self, name, most, least, timeout, every):
        line, free = self.line(name), self.free(name)
        if not line or not free:
            return False
        for broken_off in (call for call in line if call.mates):
            self.take([call for call in line if call in broken_off.mates], free[:1])
            return True
        late = timeout is not None and min(call.arrival for call in line) + timeout <= self.now
        if (len(line) < least and not late) or (
            every and round(self.now / every) * every != self.now
        ):
            return False
        self.take(line[:most], free[:1])
        return True

    def batch_times(self):
        for name, desk in self.model.desks.items():
            if desk.batch and (every := desk.batch["every"]):
                yield (round(self.now / every) + 1) * every
                yield round(self.now / every) * every
            if desk.batch and desk.batch["timeout"] is not None:
                yield from (call.arrival + desk.batch["timeout"] for call in self.line(name))

    def jockey(self):
        """Move the last of the longest line to where it would be furthest forward."""

        def is_open(name):
            servers = self.servers[name]
            at_work = any(server.job for server in servers) and any(s.on_duty for s in servers)
            return at_work or any(server.on_duty and not server.down for server in servers)

        def last_place(name):
            return len(self.line(name)) if is_open(name) or not self.line(name) else math.inf

        def next_place(name):
            waiting = len(self.line(name))
            if self.free(name) and all(len(call.at) > 1 for call in self.line(name)):
                return 0
            return (
                waiting + 1 if is_open(name) and waiting < self.model.desks[name].room else math.inf
            )

        for name in sorted(self.model.jockey, key=last_place, reverse=True):
            target = min(self.model.jockey, key=next_place)
            if target != name and next_place(target) < last_place(name):
                call = self.line(name)[-1]
                if len(call.at) == 1 and call.step.units == 1:
                    self.move(call, target)
                    return True
        return False
