"""What each source has nominated, and what each receiver holds.

A balance responsible party is settled on the position that its system operator holds, and not on
the messages that it sent. This package is the only code that works out what is nominated and what
is held. Outgoing schedules, `position`, the overview, deadlines and copies all read from it.

account        One nominating party, one receiver, one kind of schedule and one delivery day. It is
               a query by those four and not a stored row, so it survives a new id for a party.
source         One partner's document (XML, JSON or Ediel), its Dutch program, or its sheet.
contribution   What one message currently nominates. The journal has a row for it, and a new row
               each time that a later message replaces a part of it.
piece          One series, for the times in which it counts. Nominated and held values are both
               lists of pieces, and a position is their sum. A withdrawn piece stays, as zeros.
document       What an XML receiver knows under one id. Each piece belongs to one, and a document
               is sent again, whole, when any of its pieces changes.

A new schedule passes through the modules in this order:

`pieces.py`         divides it into pieces, and identifies each series in any format
`contributions.py`  reads its accounts from the journal's rows, and later writes the change back
`nominating.py`     works out what it replaces, and what it overlaps
`composing.py`      builds the outgoing schedules, with the ids and versions of their series
`shares.py`         divides the receiver's verdict among the messages in a file

These modules read the ledger:

`holdings.py`       what a receiver holds, from the files that it was sent and its verdicts
`positions.py`      an account as nominated, accepted and confirmed; substitutes for rejected values
`amounts.py`        the arithmetic that adds pieces up
"""
