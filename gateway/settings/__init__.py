"""gateway.toml. This is the core's only importer of pydantic, which is slow, so import it late."""

from gateway.settings.loading import load
from gateway.settings.tables import (
    DEADLINE_STATES,
    Deadline,
    Intraday,
    Mail,
    Notify,
    Operator,
    Partner,
    Secret,
    Settings,
    Sftp,
    address,
)

__all__ = [
    "DEADLINE_STATES",
    "Deadline",
    "Intraday",
    "Mail",
    "Notify",
    "Operator",
    "Partner",
    "Secret",
    "Settings",
    "Sftp",
    "address",
    "load",
]
