"""Who does the service's work, and when.

Each partner has a job for each inbox, one that processes what has come, and one that delivers. The
scheduler sees which have work, and hands them to a few pools of threads. A job does one round and
queues again, so partners take turns. Folders, servers, and channels that were slow the last time
have a pool each, so that a server that hangs holds no thread that another needs.
"""
