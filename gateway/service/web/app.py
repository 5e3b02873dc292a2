"""Builds the web application from its routes, and serves `/healthz` and `/metrics`."""

import logging
import os
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from gateway.options.constraints import SettingsError
from gateway.service.app import Service
from gateway.service.journal import overviews
from gateway.service.journal.database import JournalError
from gateway.service.journal.transaction import Transaction
from gateway.service.logs import describe_error, log
from gateway.service.monitoring import alarms
from gateway.service.operations import NotDone
from gateway.service.web import api, api_journal, login, oidc, schemas, security
from gateway.service.web.console import actions, message, overview, position, trial
from gateway.views import pages
from gateway.workers import WorkerDied

_HELP = {
    "messages": "Messages in the journal, by sending partner and state.",
    "deliveries": "Deliveries in the journal, by receiving partner and state.",
    "arrivals_waiting": "Files that are stored and not yet processed.",
}


class _Static(StaticFiles):
    """The console's static files."""

    def lookup_path(self, path: str) -> tuple[str, os.stat_result | None]:
        # Older versions of Starlette fail on a NUL in the path instead of answering 404.
        return ("", None) if "\0" in path else super().lookup_path(path)


def make_app(service: Service) -> FastAPI:
    # /docs is turned off because that page loads scripts from other sites.
    app = FastAPI(
        title="delfor-gateway", version=version("delfor-gateway"), docs_url=None, redoc_url=None
    )
    app.state.service, app.state.rates = service, security.RateLimiter()
    app.add_middleware(security.Guard, service=service)
    app.mount("/static", _Static(directory=pages.FOLDER / "static"))
    for module in (api, api_journal, login, oidc, overview, message, actions, position, trial):
        app.include_router(module.router)
    client_errors = HTTPException, ClientDisconnect, RequestValidationError, SettingsError
    for kind in (*client_errors, NotDone, JournalError, WorkerDied):
        app.add_exception_handler(kind, _error_response)
    app.get("/healthz", responses=api.REFUSALS)(healthz)
    app.head("/healthz", include_in_schema=False)(healthz)
    monitor = Depends(security.check_monitor)
    app.get(
        "/metrics", response_class=PlainTextResponse, dependencies=[monitor], responses=api.REFUSALS
    )(metrics)
    return app


def _error_response(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        error = HTTPException(400, f"{first['loc'][-1]}: {first['msg']}")
    elif isinstance(error, SettingsError | ClientDisconnect):
        error = HTTPException(400, str(error) or "the body was cut short")
    elif isinstance(error, NotDone):
        error = HTTPException(409, f"not done: {error}")
    elif isinstance(error, WorkerDied):
        error = HTTPException(503, f"it was not done: {error}")
    elif not isinstance(error, HTTPException):
        log(
            "A request could not use the journal",
            logging.ERROR,
            path=request.url.path,
            reason=describe_error(error),
        )
        text = "the journal cannot be reached, or its disk is full; try again"
        error = HTTPException(503, text, {"Retry-After": "5"})
    return security.problem_response(request.headers, error)


def healthz(service: security.RunningService) -> schemas.Health:
    """Return 200 if a message can be stored and all worker threads run, and otherwise 503."""
    if service.scheduler.health.fault():
        raise HTTPException(503, "the journal cannot store a message; the log says why")
    if not service.scheduler.is_alive:
        raise HTTPException(503, "a worker thread has ended; restart the gateway")
    return schemas.Health(status="ok")


class _Metrics(Collector):
    """Collects the metrics from the journal, so that every process reports the same figures."""

    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Yield the metrics. If the journal cannot be read, report that as the only problem."""
        has_fault, counts = bool(self._service.scheduler.health.fault()), Counter[str]()
        try:
            with self._service.journal.read() as tx:
                yield from _totals(tx)
                counts = alarms.counts(tx)
        except JournalError:
            has_fault = True
        counts[alarms.JOURNAL] = int(has_fault)
        problems = GaugeMetricFamily(
            "gateway_problems", "What needs attention, by kind.", labels=["kind"]
        )
        for kind, count in counts.items():
            problems.add_metric([kind], count)
        yield problems


def _totals(tx: Transaction) -> Iterator[GaugeMetricFamily]:
    for name, rows in overviews.counts(tx).items():
        labels = ["partner"] if name == "arrivals_waiting" else ["partner", "state"]
        family = GaugeMetricFamily(f"gateway_{name}", _HELP[name], labels=labels)
        for values, count in rows:
            family.add_metric(values, count)
        yield family


def metrics(service: security.RunningService) -> Response:
    """Return the metrics in Prometheus's text format.

    If operators are configured, the monitor must sign in, by HTTP Basic authentication.
    """
    registry = CollectorRegistry()
    registry.register(_Metrics(service))
    return Response(
        generate_latest(registry), media_type="text/plain; version=0.0.4; charset=utf-8"
    )
