"""From a partner's file to a decision on each of its messages.

`receive.py` stores a file. `process.py` reads it, and for each message has `deciding.py` come to an
outcome. That is the heavy part, and it holds no lock. A short transaction then checks that the
journal still says what the decision was based on, and records the outcome.
"""
