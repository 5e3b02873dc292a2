"""Names the kind of a message in the terms of its market, such as "E-program"."""

from typing import assert_never

from gateway.markets.nl import market as nl
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Kind
from gateway.model.messages import Content, Request
from gateway.model.schedule import Schedule
from gateway.options import DEFAULTS

TITLES = {
    Kind.PROGRAM: "schedule",
    Kind.UPDATE: "update",
    Kind.INTERIM_CONFIRMATION: "interim confirmation",
    Kind.FINAL_CONFIRMATION: "final confirmation",
    Kind.UPDATE_CONFIRMATION: "confirmation of an update",
    Kind.REJECTION: "confirmation report (rejected)",
    Kind.TRANSPORT_FORECAST: "transport forecast",
    Kind.CAPACITY: "capacity allocation",
    Kind.ANOMALY_REPORT: "anomaly report",
    Kind.ACKNOWLEDGEMENT: "acknowledgement",
    Kind.CONTRL: "CONTRL",
    Kind.REQUEST: "request",
}


def title(content: Content) -> str:
    match content:
        case Schedule() if nl.is_dutch(content, DEFAULTS):
            return (TITLES | nl.TITLES)[content.kind]
        case Schedule() | Request():
            return TITLES[content.kind]
        case Acknowledgement():
            return f"{TITLES[content.kind]} ({content.verdict})"
    assert_never(content)
