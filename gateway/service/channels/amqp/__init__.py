"""AMQP 1.0, for an EDX or ECP endpoint. It needs the extra `amqp`."""
