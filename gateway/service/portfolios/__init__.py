"""The work of a portfolio, which is a partner that the gateway plays itself.

To its sources a portfolio is a receiver, and to its own receiver it is a sender:

1. A source's schedule is booked in the ledger like any other, and is queued for the portfolio as
   one delivery for each day.
2. `summing.py` takes those deliveries, and adds up what the sources have nominated for that day.
   The sum enters the service as an arrival from the portfolio. From there on it is an ordinary
   message: it is checked, translated, delivered and acknowledged.
3. The acknowledgement or confirmation of that message is queued for the portfolio. `answering.py`
   takes it, and gives each source's delivery its share of the verdict.

So the deliveries to a portfolio are its list of work, and `rounds.py` works through them. Each is
marked as sent in the transaction that records its result, so a crash loses and repeats nothing.
"""
