"""What each source has nominated, and what each receiver holds.

A balance responsible party is settled on the position that its system operator holds, and not on
the messages that it sent. This package is the only code that works out either of the two. What is
sent next, `position`, the overview, deadlines and copies all read it.

account        One nominating party, one receiver, one kind of schedule and one delivery day. It is
               not stored: it is a query by those four, so that it survives a new id for a party.
source         One partner's document (XML, JSON or Ediel), its Dutch program, or its sheet.
contribution   What one message currently nominates. The journal has a row for it, and a new row
               each time that a later message replaces a part of it.
piece          One series, for the times in which it counts. Both sides of the ledger are lists of
               pieces, and a position is their sum. A piece that was withdrawn stays, as zeros.
document       What an XML receiver knows under one id. Each piece belongs to one, and a document
               is sent again, whole, when any of its pieces changes.

`pieces.py`      a series' identity, and pieces
`nominating.py`  what a message replaces, and what it overlaps
`composing.py`   the schedules that take a change to a receiver
`numbering.py`   the ids and versions of their series
`holdings.py`    what a receiver holds, from the files that it was sent and its verdicts
`restoring.py`   what is sent in place of values that were rejected
`shares.py`      what a verdict on one file means for each source in it
`positions.py`   an account as nominated, accepted and confirmed
`amounts.py`     the arithmetic: adding pieces up
`contributions.py`  pieces to and from the journal's rows
"""
