"""The unattended service, the only part of the gateway with state. It needs the extra `service`."""
