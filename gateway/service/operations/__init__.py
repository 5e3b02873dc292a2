"""The views of the journal and the actions on it that are offered to operators."""


class NotDone(Exception):
    """An operator's action was refused. The message gives the reason."""
