"""Celery workers: claim a job, load what it names, call the engine, save the result."""
