"""What operators see of the journal, and what they can do to it."""


class NotDone(Exception):
    """The action is not allowed, and why."""
