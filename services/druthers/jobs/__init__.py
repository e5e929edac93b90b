"""Jobs: work that the service asks of workers. `states.py` has a job's life, and docs/storage.md the reasons.

A job lives in Redis. Celery only carries the message that wakes a worker, which then claims whichever job is next, so
a message may be lost, late or doubled.
"""
