"""The tables of gateway.toml, and how it is loaded."""

from gateway.settings.channels import Amqp, Login, Mail, OAuth, Push, Secret, Sftp, parse_address
from gateway.settings.loading import load
from gateway.settings.tables import (
    DEADLINE_STATES,
    Deadline,
    Intraday,
    Notify,
    Operator,
    Partner,
    Settings,
)

__all__ = [
    "DEADLINE_STATES",
    "Amqp",
    "Deadline",
    "Intraday",
    "Login",
    "Mail",
    "Notify",
    "OAuth",
    "Operator",
    "Partner",
    "Push",
    "Secret",
    "Settings",
    "Sftp",
    "load",
    "parse_address",
]
