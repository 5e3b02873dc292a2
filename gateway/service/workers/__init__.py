"""Schedules the service's work, and runs it in threads and worker processes.

Each partner has one job for each inbox, one job that processes its arrivals, and one that delivers.
The scheduler finds the jobs that have work, and submits them to a few thread pools. A job does one
round and is then queued again, so partners take turns. Folders, servers, and channels whose last
round was slow each have their own pool, so a server that hangs does not use up the threads that
other channels need.
"""
