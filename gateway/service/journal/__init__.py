"""The journal: the service's database, and the SQL that reads and writes it.

`database.py` opens transactions. Each table has a module of named queries, which take a transaction
as their first argument and return the typed records of `records.py`. `states.py` defines the states
and their transitions.
"""
