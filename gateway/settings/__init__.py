"""gateway.toml. This is the core's only importer of pydantic, which is slow, so import it late."""

from gateway.settings.loading import load
from gateway.settings.tables import (
    Intraday,
    Mail,
    Operator,
    Partner,
    Secret,
    Settings,
    Sftp,
    address,
)

__all__ = [
    "Intraday",
    "Mail",
    "Operator",
    "Partner",
    "Secret",
    "Settings",
    "Sftp",
    "address",
    "load",
]
