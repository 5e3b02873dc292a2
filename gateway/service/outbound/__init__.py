"""Queues and delivers files to partners, and passes the receivers' verdicts back to the senders."""
