"""The Prometheus metrics. Workers report through their results, so only the service needs scraping."""

from prometheus_client import Counter, Gauge, Histogram

SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1, 2.5, 5, 10, 30)

CALLS = Counter("druthers_calls", "Calls, by how they ended.", ["method", "code"])
CALL_SECONDS = Histogram("druthers_call_seconds", "How long calls took.", ["method"], buckets=SECONDS)
WAIT_SECONDS = Histogram("druthers_wait_seconds", "How long callers waited for a worker.", ["kind"], buckets=SECONDS)
QUEUE_DEPTH = Gauge("druthers_queue_depth", "Jobs that no worker has started, on all replicas.", ["queue"])
WORKERS = Gauge("druthers_workers", "Live worker processes.", ["queue"])
THINK_AHEAD = Counter("druthers_think_ahead", "Answers, by whether the next question was ready.", ["result"])
QUESTIONS = Counter(
    "druthers_questions",
    "Questions shown, by whether their plan was shared, made ahead or waited for, and had a full or a short search.",
    ["source", "search"],
)
SEARCH_DEPTH = Histogram("druthers_search_depth", "Questions that the search looked ahead.", buckets=range(7))
