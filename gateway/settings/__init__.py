"""The tables of gateway.toml, and how it is loaded."""

from gateway.settings.channels import Amqp, Login, Mail, OAuth, Push, Secret, Sftp, parse_address
from gateway.settings.loading import load, load_with_profile
from gateway.settings.tables import (
    DEADLINE_STATES,
    Check,
    Deadline,
    Intraday,
    Notify,
    Oidc,
    Operator,
    Partner,
    Portfolio,
    PortfolioPartner,
    Settings,
)

__all__ = [
    "DEADLINE_STATES",
    "Amqp",
    "Check",
    "Deadline",
    "Intraday",
    "Login",
    "Mail",
    "Notify",
    "OAuth",
    "Oidc",
    "Operator",
    "Partner",
    "Portfolio",
    "PortfolioPartner",
    "Push",
    "Secret",
    "Settings",
    "Sftp",
    "load",
    "load_with_profile",
    "parse_address",
]
