"""Takes in partners' files, and decides what to do with each message in them.

`receive.py` stores a file as an arrival. `process.py` reads the arrival and makes a decision on
each message. That is the slow part, and it holds no lock. A short transaction then checks that the
journal still has the facts on which the decision was based, and records the decision.
"""
