"""The jobs that say what a session's answers mean. Each takes a serialized request and returns its result."""

from collections.abc import Sequence

from druthers import engine
from druthers.engine.planning import confidence
from druthers.engine.randomness import Randomness
from druthers.engine.summaries import predictions
from druthers.engine.summaries.preferences import preferences
from druthers.engine.summaries.ranking import Ranking, rank
from druthers.v1 import session_pb2 as api
from druthers.worker import reading, writing
from druthers.worker.interviews import Interview

TRACE_STEPS = 30


def summary(interview: Interview, payload: bytes) -> bytes:
    request = api.GetSummaryRequest.FromString(payload)
    study, answers, particles = interview.study, interview.answers, interview.particles
    ranking = _ranking(interview, int(request.page_token), request.page_size)
    message = api.Summary(
        ranking=[writing.ranked(study.criteria, entry, interview.images) for entry in ranking.page],
        ranking_size=ranking.total,
        preferences=map(writing.preference, preferences(particles)),
        consistency=predictions.consistency(particles, answers),
        confidence=confidence(study, answers, particles, seed=interview.seed),
        expected_regret=ranking.expected_regret,
    )
    if request.include_trace:
        message.trace.extend([*_trace(interview), api.TracePoint(answers=len(answers), confidence=message.confidence)])
    return message.SerializeToString()


def predict(interview: Interview, payload: bytes) -> bytes:
    pairs = _pairs(interview, api.PredictChoicesRequest.FromString(payload).pairs)
    chances = predictions.choice_probabilities(interview.particles, pairs)
    return api.PredictChoicesResponse(probabilities=chances).SerializeToString()


def win(interview: Interview, payload: bytes) -> bytes:
    pairs = _pairs(interview, api.GetWinProbabilitiesRequest.FromString(payload).pairs)
    chances = predictions.win_probabilities(interview.particles, pairs)
    return api.GetWinProbabilitiesResponse(probabilities=chances).SerializeToString()


def score(interview: Interview, payload: bytes) -> bytes:
    items, criteria = api.ScoreAlternativesRequest.FromString(payload).alternatives, interview.study.criteria
    if not items:
        return b""
    rows = {item.id: reading.row_of(criteria, item) for item in items}
    ranking = rank(engine.Catalogue(criteria, rows, interview.study.device), interview.particles)
    images = {item.id: item.image_url for item in items}
    ranked = [writing.ranked(criteria, entry, images) for entry in ranking.page]
    return api.ScoreAlternativesResponse(ranking=ranked).SerializeToString()


def _ranking(interview: Interview, start: int, size: int) -> Ranking:
    """Of the whole catalogue, or of the generated profiles that may be best."""
    study, particles = interview.study, interview.particles
    if isinstance(study.space, engine.Catalogue):
        return rank(study.space, particles, start, size)
    items = study.space.shortlist(particles, Randomness(study.device, "summary", interview.seed), contenders=True)
    listed = engine.Catalogue(study.criteria, dict(zip(items.ids, items.rows, strict=True)), study.device)
    return rank(listed, particles, start, size, rivals=study.space.best_values(particles))


def _trace(interview: Interview) -> list[api.TracePoint]:
    """The confidence at earlier points of the history."""
    study, seed, points, fit = interview.study, interview.seed, [], None
    total = len(interview.answers)
    for count in sorted({step * total // TRACE_STEPS for step in range(TRACE_STEPS)} - {total}):
        answers = interview.answers[:count]
        posterior = engine.infer(study, answers, seed=seed, start=fit)
        fit = posterior.fit
        points.append(
            api.TracePoint(answers=count, confidence=confidence(study, answers, posterior.particles, seed=seed))
        )
    return points


def _pairs(interview: Interview, pairs: Sequence[api.Pair]) -> list[predictions.Pair]:
    criteria = interview.study.criteria
    return [(reading.row_of(criteria, pair.first), reading.row_of(criteria, pair.second)) for pair in pairs]
