"""Watches every inbox, and has what waits there collected."""

import logging
import threading
import time
from collections.abc import Callable

from gateway.service.channels import inboxes_of
from gateway.service.channels.base import Inbox, PartnerChannel
from gateway.service.inbound import receive
from gateway.service.journal import arrivals
from gateway.service.journal.database import Journal
from gateway.service.logs import log, trouble
from gateway.service.workers.pools import RecurringJob

# In seconds
_SCAN = 0.05  # between two looks at all folders, if there are few
_STUCK = 0.5  # at one folder
_A_ROUND = 0.5  # of collecting from a folder
_AFTER_A_PROBLEM = 1
_REST = 25  # times as long as a scan has worked, so that many folders take little of a core


class _InboxJob(RecurringJob):
    def __init__(self, inboxes: "Inboxes", partner: str, inbox: Inbox) -> None:
        super().__init__(f"{inbox.kind} of {partner}", lambda: inboxes.collect(self))
        self.partner, self.inbox = partner, inbox
        self.problem: str | None = ""  # empty until the first look
        self.recorded: str | None = ""  # as the journal has it

    def report(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            facts = {"partner": self.partner, "channel": self.inbox.kind, "reason": problem}
            log("An inbox cannot be read", logging.WARNING, None, **facts)
        self.problem = problem
        if problem:
            self.due = time.monotonic() + _AFTER_A_PROBLEM


class Inboxes:
    def __init__(
        self,
        journal: Journal,
        submit: Callable[[RecurringJob, PartnerChannel], object],
        when_stored: Callable[[], object],
        stopping: threading.Event,
    ) -> None:
        self._journal, self._submit = journal, submit
        self._when_stored, self._stopping = when_stored, stopping
        self._scanner: threading.Thread | None = None
        self._stuck_at = 0.0  # when the scanner counts as stuck, unless it has moved on by then
        self.load_settings()

    def load_settings(self) -> None:
        settings = self._journal.partners.settings
        jobs = [
            _InboxJob(self, partner.name, inbox)
            for partner in settings.partner
            for inbox in inboxes_of(partner, settings)
        ]
        self._folders = [job for job in jobs if not job.inbox.remote]
        self._servers = [job for job in jobs if job.inbox.remote]

    def collect_all(self) -> None:
        for job in (*self._folders, *self._servers):
            job.report(receive.collect(self._journal, job.partner, job.inbox, lambda: True))

    def collect(self, job: _InboxJob) -> None:
        end = time.monotonic() + _A_ROUND

        def go_on() -> bool:
            self._when_stored()
            return not self._stopping.is_set() and (job.inbox.remote or time.monotonic() < end)

        job.report(receive.collect(self._journal, job.partner, job.inbox, go_on))
        if job.inbox.remote:
            job.due = time.monotonic() + self._journal.partners.settings.poll_seconds

    def poll(self) -> None:
        """A scanner that hangs on a network drive keeps that folder, and a new one has the rest."""
        for job in self._servers:
            self._submit(job, job.inbox)
        if time.monotonic() > self._stuck_at:
            self._stuck_at = time.monotonic() + _STUCK
            self._scanner = threading.Thread(target=self._scan, name="scanner", daemon=True)
            self._scanner.start()

    def _scan(self) -> None:
        rest = 0.0
        while not self._stopping.wait(rest):
            start = time.thread_time()
            for job in self._folders:
                self._stuck_at = time.monotonic() + _STUCK
                if _has_work(job):
                    self._submit(job, job.inbox)
                if self._scanner is not threading.current_thread():
                    return
            rest = min(max(_SCAN, _REST * (time.thread_time() - start)), _STUCK)
            self._stuck_at = time.monotonic() + rest + _STUCK

    def record_health(self) -> None:
        jobs = (*self._folders, *self._servers)
        if news := {job: job.problem for job in jobs if job.problem != job.recorded}:
            with self._journal.write() as tx:
                for job, problem in news.items():
                    arrivals.set_health(tx, job.partner, job.inbox.kind, problem)
            for job, problem in news.items():
                job.recorded = problem


def _has_work(job: _InboxJob) -> bool:
    if job.due > time.monotonic() or not job.busy.acquire(blocking=False):
        return False
    try:
        if job.inbox.has_work():
            return True
        job.report(None)
    except OSError as error:
        job.report(trouble(error))
    finally:
        job.busy.release()
    return False
