"""Watches all inboxes, and starts the jobs that collect their files."""

import logging
import threading
import time
from collections.abc import Callable

from gateway.service.channels import inboxes_of
from gateway.service.channels.base import Inbox, PartnerChannel
from gateway.service.inbound import receive
from gateway.service.journal import arrivals
from gateway.service.journal.database import Journal
from gateway.service.logs import describe_error, log
from gateway.service.workers.pools import RecurringJob

_SCAN_SECONDS = 0.05  # between two scans of all folders, if there are few
_STUCK_SECONDS = 0.5  # at one folder, after which the scanner counts as stuck
_ROUND_SECONDS = 0.5  # the length of one round of collecting from a folder
_RETRY_SECONDS = 1
_PAUSE_FACTOR = 25  # pause per second of a scan's CPU time, so that many folders use little CPU


class _InboxJob(RecurringJob):
    """The job that collects from one inbox, with that inbox's current problem."""

    def __init__(self, inboxes: "Inboxes", partner: str, inbox: Inbox) -> None:
        super().__init__(f"{inbox.kind} of {partner}", lambda: inboxes.collect(self))
        self.partner, self.inbox = partner, inbox
        self.problem: str | None = ""  # empty until the inbox is first checked
        self.recorded: str | None = ""  # the problem that the journal has

    def report(self, problem: str | None) -> None:
        """Note the result of a check. Log a new problem, and pause the job after any problem."""
        if problem and problem != self.problem:
            facts = {"partner": self.partner, "channel": self.inbox.kind, "reason": problem}
            log("An inbox cannot be read", logging.WARNING, None, **facts)
        self.problem = problem
        if problem:
            self.due = time.monotonic() + _RETRY_SECONDS


class Inboxes:
    """The inboxes of all partners. Servers are polled, and a thread scans the folders."""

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
        end = time.monotonic() + _ROUND_SECONDS

        def go_on() -> bool:
            self._when_stored()
            return not self._stopping.is_set() and (job.inbox.remote or time.monotonic() < end)

        job.report(receive.collect(self._journal, job.partner, job.inbox, go_on))
        if job.inbox.remote:
            job.due = time.monotonic() + self._journal.partners.settings.poll_seconds

    def poll(self) -> None:
        """Submit the servers' jobs that are due, and start a scanner if none is making progress.

        A scanner that hangs on a network drive keeps that folder's job, and the new one scans the
        rest.
        """
        for job in self._servers:
            self._submit(job, job.inbox)
        if time.monotonic() > self._stuck_at:
            self._stuck_at = time.monotonic() + _STUCK_SECONDS
            self._scanner = threading.Thread(target=self._scan, name="scanner", daemon=True)
            self._scanner.start()

    def _scan(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            start = time.thread_time()
            for job in self._folders:
                self._stuck_at = time.monotonic() + _STUCK_SECONDS
                if _has_work(job):
                    self._submit(job, job.inbox)
                if self._scanner is not threading.current_thread():
                    return
            pause = min(
                max(_SCAN_SECONDS, _PAUSE_FACTOR * (time.thread_time() - start)), _STUCK_SECONDS
            )
            self._stuck_at = time.monotonic() + pause + _STUCK_SECONDS

    def record_health(self) -> None:
        """Write each inbox's problem to the journal if it has changed."""
        jobs = (*self._folders, *self._servers)
        if changed := {job: job.problem for job in jobs if job.problem != job.recorded}:
            with self._journal.write() as tx:
                for job, problem in changed.items():
                    arrivals.set_health(tx, job.partner, job.inbox.kind, problem)
            for job, problem in changed.items():
                job.recorded = problem


def _has_work(job: _InboxJob) -> bool:
    if job.due > time.monotonic() or not job.busy.acquire(blocking=False):
        return False
    try:
        if job.inbox.has_work():
            return True
        job.report(None)
    except OSError as error:
        job.report(describe_error(error))
    finally:
        job.busy.release()
    return False
