"""All that the service remembers, and the only SQL.

`database.py` hands out transactions. Each table has a module of named queries, which take a
transaction first and give the typed records of `records.py`. `states.py` says how states change.
"""
