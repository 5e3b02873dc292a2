"""The conventions of each national market, independent of the format of its messages."""
