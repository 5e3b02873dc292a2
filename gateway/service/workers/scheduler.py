"""Finds the partners that have work in the journal, and submits their jobs to the pools."""

import secrets
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import starmap

from gateway.service.channels import outbox_of
from gateway.service.channels.base import Outbox, PartnerChannel
from gateway.service.inbound import turns
from gateway.service.journal import arrivals, clock, deliveries, notices
from gateway.service.journal.database import Journal
from gateway.service.journal.deliveries import Backlog
from gateway.service.journal.transaction import Leaseholder, Transaction, lease_end
from gateway.service.monitoring import deadlines, notifications
from gateway.service.monitoring.health import Health
from gateway.service.monitoring.matching import TradeWatch
from gateway.service.monitoring.notifications import JournalWatch, NotifierWorker
from gateway.service.outbound import verdicts
from gateway.service.outbound.delivery import DeliveryWorker
from gateway.service.portfolios import rounds
from gateway.service.portfolios.rounds import Round
from gateway.service.workers.inboxes import Inboxes
from gateway.service.workers.pools import JobPool, JournalWorkers, RecurringJob
from gateway.service.workers.simulation import SimulatedPartner
from gateway.settings import Partner
from gateway.workers import WorkerDied

_THREADS = {
    "processing": 6,
    "folders": 12,
    "servers": 24,
    "slow channels": 8,
    "alarms": 1,
    "notifiers": 4,
}
_TICK_SECONDS = 0.25  # how soon work from another process is noticed
_RENEW_SECONDS = 0.7  # between two renewals of the leases
_HEALTH_SECONDS = 3  # between two trial writes
_ALARM_SECONDS = 1  # between two checks of the alarms; more if a check is slow
_PORTFOLIO_PAUSE_SECONDS = 0.05  # while the files of its sources are being read
_BLOCKED_SECONDS = 5  # before an unchanged backlog that was blocked is tried again


class _PortfolioWorker:
    """Takes the deliveries to a portfolio, in a worker process. It needs no lease."""

    outbox, has_lease = None, False

    def __init__(self, processes: JournalWorkers, name: str) -> None:
        self._processes, self._name = processes, name

    def deliver(self) -> bool:
        result = self._processes.call(rounds.take_round, self._name)
        if result is Round.TOO_EARLY and self._processes.is_started:
            time.sleep(_PORTFOLIO_PAUSE_SECONDS)
            return True
        return result is Round.WORKED

    def renew(self, tx: Transaction) -> None:
        pass


def _outbox_of(journal: Journal, partner: Partner) -> Outbox | None:
    return SimulatedPartner(journal, partner) if partner.simulate else outbox_of(partner)


class _DeliveryJob(RecurringJob):
    """The job that delivers to one partner. It pauses while the partner's backlog is blocked."""

    def __init__(
        self, worker: DeliveryWorker | _PortfolioWorker, delivering: set[Leaseholder]
    ) -> None:
        super().__init__("delivery", self._deliver)
        self.worker, self._delivering = worker, delivering
        self._backlog: Backlog | None = None
        self._blocked: Backlog | None = None
        self._blocked_until = 0.0

    def has_work(self, backlog: Backlog) -> bool:
        self._backlog = backlog
        is_blocked = backlog == self._blocked and time.monotonic() < self._blocked_until
        return bool(backlog.due) and not is_blocked

    def _deliver(self) -> None:
        backlog = self._backlog
        self._delivering.add(self.worker)
        try:
            self._blocked = None if self.worker.deliver() else backlog
            self._blocked_until = time.monotonic() + _BLOCKED_SECONDS
        finally:
            self._delivering.discard(self.worker)


class Scheduler:
    """Runs the service's background work: collecting, processing, delivering and alarms."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._owner = journal, secrets.token_hex(8)
        self.processes, self.health = JournalWorkers(journal), Health(journal)
        self._journal_watch = JournalWatch(journal, self.health)
        self._woken, self._stopping, self._stopped = (threading.Event() for _ in range(3))
        self._pools = {name: JobPool(name, size, self.wake) for name, size in _THREADS.items()}
        self._threads: list[threading.Thread] = []
        self._inboxes = Inboxes(journal, self._submit, self.wake, self._stopping)
        self._processing_jobs: dict[str, RecurringJob] = {}
        # The partners and workers whose leases must be renewed.
        self._processing: set[str] = set()
        self._delivering: set[Leaseholder] = set()
        self._alarm_job = RecurringJob("alarms", self._check_alarms)
        self.load_settings()

    def load_settings(self) -> None:
        """Make the jobs for the current settings. A running job keeps the old ones."""
        journal, partners = self._journal, self._journal.partners.settings.partner
        self._inboxes.load_settings()
        self._delivery_jobs = {
            partner.name: _DeliveryJob(DeliveryWorker(journal, partner, outbox), self._delivering)
            for partner in partners
            if (outbox := _outbox_of(journal, partner))
        }
        for portfolio in journal.partners.settings.portfolio:
            worker = _PortfolioWorker(self.processes, portfolio.name)
            self._delivery_jobs[portfolio.name] = _DeliveryJob(worker, self._delivering)
        self._trade_watch = TradeWatch(journal)
        notify = journal.partners.settings.notify
        self._notifiers = {notifier.key: NotifierWorker(journal, notifier) for notifier in notify}
        self._notifier_jobs = {
            key: RecurringJob("notification", partial(self._notify, worker))
            for key, worker in self._notifiers.items()
        }

    def run_until_idle(self) -> None:
        """Do all the work that is due, in the calling thread."""
        self._follow_clock()
        self._inboxes.collect_all()
        while any(map(self._process, self._partners_with_work())) or any(
            job.worker.deliver() for job in self._delivery_jobs.values()
        ):
            pass
        self._record_health_and_overdue()
        self._check_alarms()
        while any(worker.deliver() for worker in self._notifiers.values()):
            pass

    def start(self) -> None:
        self.processes.start()
        self._threads = [thread for pool in self._pools.values() for thread in pool.threads]
        steps = {"scheduler": self._schedule, "leases": self._renew, "health": self._watch_journal}
        for job in starmap(RecurringJob, steps.items()):
            repeat = partial(self._repeat, job)
            self._threads.append(threading.Thread(target=repeat, name=job.name, daemon=True))
        for thread in self._threads:
            thread.start()

    def stop(self, seconds: float = 10) -> None:
        """Stop all jobs, and wait up to `seconds` for them to finish their rounds.

        A job that takes longer is abandoned. The journal has what it was working on.
        """
        self._stopping.set()
        for pool in self._pools.values():
            pool.stop()
        _join([thread for pool in self._pools.values() for thread in pool.threads], seconds)
        self.processes.stop()
        self._stopped.set()
        self.wake()
        _join(self._threads, 1)

    def wake(self) -> None:
        self._woken.set()

    @property
    def is_alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def _repeat(self, job: RecurringJob) -> None:
        while not self._stopped.wait(max(0, job.due - time.monotonic())):
            job.run()

    def _schedule(self) -> None:
        self._woken.wait(_TICK_SECONDS)
        self._woken.clear()
        start = time.thread_time()
        self._inboxes.poll()
        for name in self._partners_with_work():
            if name not in self._processing_jobs:
                self._processing_jobs[name] = RecurringJob(
                    "processing", partial(self._process, name)
                )
            self._pools["processing"].submit(self._processing_jobs[name])
        with self._journal.read() as tx:
            backlogs = deliveries.backlogs(tx)
        for name, backlog in backlogs.items():
            if (job := self._delivery_jobs.get(name)) and job.has_work(backlog):
                self._submit(job, job.worker.outbox)
        self._follow_clock()
        self._record_health_and_overdue()
        self._submit_alarms()
        # The pause limits the CPU time of this thread, however often it is woken.
        time.sleep(min(4 * (time.thread_time() - start), _TICK_SECONDS))

    def _follow_clock(self) -> None:
        with self._journal.read() as tx:
            has_jumped = clock.has_jumped(tx)
        if has_jumped:
            with self._journal.write() as tx:
                clock.record_heartbeat(tx)

    def _watch_journal(self) -> None:
        self._journal_watch.check_and_notify()
        self._stopped.wait(_HEALTH_SECONDS)

    def _submit_alarms(self) -> None:
        """Submit the alarm check and the notifiers' jobs, to two pools: a notifier may hang."""
        self._pools["alarms"].submit(self._alarm_job)
        if self._notifier_jobs:
            with self._journal.read() as tx:
                owed = notices.with_work(tx)
            for key in owed & self._notifier_jobs.keys():
                self._pools["notifiers"].submit(self._notifier_jobs[key])

    def _check_alarms(self) -> None:
        start = time.monotonic()
        deadlines.update_watched_partners(self._journal)
        self._trade_watch.update()
        notifications.announce(self._journal)
        self._alarm_job.due = start + max(_ALARM_SECONDS, 10 * (time.monotonic() - start))

    def _notify(self, worker: NotifierWorker) -> None:
        self._delivering.add(worker)
        try:
            if not worker.deliver():
                time.sleep(_TICK_SECONDS)  # its notices are waiting, in case more follow
        finally:
            self._delivering.discard(worker)

    def _submit(self, job: RecurringJob, channel: PartnerChannel | None) -> None:
        pool = "processing" if not channel else "servers" if channel.remote else "folders"
        self._pools["slow channels" if job.is_slow else pool].submit(job)

    def _partners_with_work(self) -> list[str]:
        with self._journal.read() as tx:
            return list(filter(tx.partners.find, arrivals.partners_with_work(tx, self._owner)))

    def _process(self, partner: str) -> bool:
        self._processing.add(partner)
        try:
            return self._share_burst(partner) or self.processes.call(
                turns.take_turn, partner, self._owner
            )
        except WorkerDied:
            turns.worker_ended(self._journal, partner, self._owner, self.processes.is_stopped)
            return True
        finally:
            self._processing.discard(partner)

    def _share_burst(self, partner: str) -> bool:
        """Share a burst of arrivals between two workers. Return False if there is no burst.

        If a worker dies, it is not known which file caused that. Processing them singly will show
        it.
        """
        if not self.processes.is_started:
            return False
        shares = turns.claim_burst(self._journal, partner, self._owner)
        with suppress(WorkerDied):
            self.processes.call_for_each(turns.take_share, shares)
        return bool(shares)

    def _record_health_and_overdue(self) -> None:
        self._inboxes.record_health()
        with self._journal.read() as tx:
            is_any_overdue = bool(deliveries.newly_overdue(tx))
        if is_any_overdue:
            with self._journal.write() as tx:
                verdicts.note_overdue(tx)

    def _renew(self) -> None:
        self.processes.keep_spares()
        self._stopped.wait(_RENEW_SECONDS)
        partners = list(self._processing)
        workers = [worker for worker in list(self._delivering) if worker.has_lease]
        if partners or workers:
            with self._journal.write() as tx:
                arrivals.extend_leases(tx, self._owner, partners, lease_end(tx))
                for worker in workers:
                    worker.renew(tx)


def _join(threads: Sequence[threading.Thread], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for thread in threads:
        if thread.is_alive():
            thread.join(max(0, deadline - time.monotonic()))
