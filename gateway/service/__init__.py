"""The gateway that runs unattended: the only place with state. It needs the extra `service`."""
