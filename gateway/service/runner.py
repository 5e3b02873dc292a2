"""The service's threads: one for each inbox and outbox, one that processes, and one that keeps time."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from gateway.service import flow, intake, relay
from gateway.service.channels import inboxes_of, outbox_of
from gateway.service.channels.base import Inbox
from gateway.service.courier import Courier
from gateway.service.desk import Desk, open_desk
from gateway.service.journal import Journal, trouble
from gateway.service.logs import log
from gateway.settings import Partner, Settings

_SCAN_SECONDS = 0.1
_IDLE_SECONDS = 0.5  # how soon work is seen that another process has left


class Runner:
    def __init__(self, settings: Settings, journal: Journal) -> None:
        self.settings, self.journal = settings, journal
        self.stopping = threading.Event()
        self.arrived = threading.Event()
        self._queued: list[threading.Event] = []
        self._busy = False
        self._threads: list[threading.Thread] = []
        self._health: dict[tuple[str, str], str | None] = {}
        self._couriers = [Courier(journal, settings, one, box) for one in settings.partner if (box := outbox_of(one))]
        self._inboxes = [(one, inbox) for one in settings.partner for inbox in inboxes_of(one, settings)]

    def start(self) -> None:
        self._repeat("processing", self._process, _IDLE_SECONDS, self.arrived)
        self._repeat("alarms", self._alarms, 1)
        for courier in self._couriers:
            self._queued.append(threading.Event())
            self._repeat("delivery", courier.deliver, _IDLE_SECONDS, self._queued[-1])
        self._repeat("leases", self._renew, 0.7)
        for partner, inbox in self._inboxes:
            pause = self.settings.poll_seconds if inbox.remote else _SCAN_SECONDS
            self._repeat(f"{inbox.kind} of {partner.name}", partial(self._collect, partner, inbox), pause)

    def stop(self, seconds: float = 10) -> None:
        """Each thread ends its step. One that hangs on the network is left: the journal has what it was doing."""
        self.stopping.set()
        self.wake()
        deadline = time.monotonic() + seconds
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))

    def wake(self) -> None:
        for event in (self.arrived, *self._queued):
            event.set()

    @property
    def started(self) -> bool:
        return bool(self._threads)

    @property
    def alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def run_until_idle(self) -> None:
        """Does all that can be done now, in this thread."""
        for partner, inbox in self._inboxes:
            self._collect(partner, inbox)
        while any([self._process(), *(courier.deliver() for courier in self._couriers)]):
            pass
        self._alarms()

    def _repeat(
        self, name: str, step: Callable[[], bool | None], pause: float, wake: threading.Event | None = None
    ) -> None:
        def loop() -> None:
            last = None
            while not self.stopping.is_set():
                try:
                    busy, last = step(), None
                except Exception as error:  # the database is away, or the disk is full
                    if last != (last := trouble(error)):
                        log("Work is delayed", logging.ERROR, task=name, reason=last)
                    self.stopping.wait(_IDLE_SECONDS)
                    continue
                if not busy and (wake or self.stopping).wait(pause) and wake:
                    wake.clear()

        self._threads.append(threading.Thread(target=loop, name=name, daemon=True))
        self._threads[-1].start()

    def _collect(self, partner: Partner, inbox: Inbox) -> None:
        problem = None
        try:
            with inbox.connected():
                for incoming in inbox.waiting():
                    with open_desk(self.journal, self.settings) as desk:
                        intake.store(desk, partner, inbox.kind, incoming)
                    self.arrived.set()
                    try:
                        incoming.remove()
                    except OSError as error:  # it must not hold up the others
                        problem = trouble(error)
                    if self.stopping.is_set():
                        break
        except Exception as error:  # whatever a channel's library raises
            problem = trouble(error)
        if self._health.get(key := (partner.name, inbox.kind), "") != problem:
            if problem:
                log(
                    "An inbox cannot be read", logging.WARNING, partner=partner.name, channel=inbox.kind, reason=problem
                )
            with open_desk(self.journal, self.settings) as desk:
                intake.report(desk, partner, inbox.kind, problem)
            self._health[key] = problem

    def _process(self) -> bool:
        if not self._busy:  # look before taking a write lock
            with self.journal.read() as connection:
                if not flow.next_arrival(Desk(connection, self.settings)):
                    return False
        with open_desk(self.journal, self.settings) as desk:
            if arrival := flow.next_arrival(desk, claim=True):
                for one in (arrival, *flow.following(desk, arrival)):
                    flow.process(desk, one)
        self._busy = bool(arrival)
        # In a burst the couriers come by themselves, and carry many at once.
        for event in () if self._busy else self._queued:
            event.set()
        return self._busy

    def _renew(self) -> None:
        for courier in self._couriers:
            courier.renew()

    def _alarms(self) -> None:
        with open_desk(self.journal, self.settings) as desk:
            relay.raise_alarms(desk)
