"""The jobs that say what a session's answers mean. The input of each is its serialized request."""

from collections.abc import Sequence

from torch import Tensor

from druthers import engine
from druthers.engine.planning import confidence
from druthers.engine.randomness import Randomness
from druthers.engine.summaries import predictions
from druthers.engine.summaries.preferences import preferences
from druthers.engine.summaries.ranking import best_first, rank
from druthers.jobs.claims import Claim
from druthers.jobs.results import SummaryPage
from druthers.store.records import digest
from druthers.v1 import session_pb2 as api
from druthers.v1.study_pb2 import Alternative
from druthers.worker import reading, writing
from druthers.worker.interviews import Interview

TRACE_STEPS = 30


def summary(interview: Interview, claim: Claim) -> bytes:
    request = api.GetSummaryRequest.FromString(claim.input)
    study, answers, particles = interview.study, interview.answers, interview.particles
    start, (listed, rivals) = int(request.page_token), _listed(interview)
    ranking = rank(listed, particles, start, request.page_size, rivals=rivals)
    interview.checkpoint()
    ids = [entry.id for entry in ranking.page]
    images = {name: Alternative.FromString(data).image_url for name, data in interview.stored_alternatives(ids).items()}
    message = api.Summary(
        ranking=[writing.ranked(study.criteria, entry, images) for entry in ranking.page],
        ranking_size=ranking.total,
        preferences=map(writing.preference, preferences(particles)),
        consistency=predictions.consistency(particles, answers),
        confidence=confidence(study, answers, particles, seed=interview.seed),
        expected_regret=ranking.expected_regret,
    )
    if request.include_trace:
        message.trace.extend([*_trace(interview), api.TracePoint(answers=len(answers), confidence=message.confidence)])
    earlier = [listed.table.ids[slot] for slot in best_first(listed, particles, start)] if start else []
    return SummaryPage(
        message.SerializeToString(), ranking.total, ids, digest(*sorted(earlier)), digest(*sorted(earlier + ids))
    ).encode()


def predict(interview: Interview, claim: Claim) -> bytes:
    pairs = _pairs(interview, api.PredictChoicesRequest.FromString(claim.input).pairs)
    chances = predictions.choice_probabilities(interview.particles, pairs)
    return api.PredictChoicesResponse(probabilities=chances).SerializeToString()


def win(interview: Interview, claim: Claim) -> bytes:
    pairs = _pairs(interview, api.GetWinProbabilitiesRequest.FromString(claim.input).pairs)
    chances = predictions.win_probabilities(interview.particles, pairs)
    return api.GetWinProbabilitiesResponse(probabilities=chances).SerializeToString()


def score(interview: Interview, claim: Claim) -> bytes:
    items, criteria = api.ScoreAlternativesRequest.FromString(claim.input).alternatives, interview.study.criteria
    if not items:
        return b""
    rows = {item.id: reading.row_of(criteria, item) for item in items}
    ranking = rank(engine.Catalogue(criteria, rows, interview.study.device), interview.particles)
    images = {item.id: item.image_url for item in items}
    ranked = [writing.ranked(criteria, entry, images) for entry in ranking.page]
    return api.ScoreAlternativesResponse(ranking=ranked).SerializeToString()


def _listed(interview: Interview) -> tuple[engine.Catalogue, Tensor | None]:
    """The whole catalogue; or the generated profiles that may be best, with the best value among all profiles."""
    study, particles = interview.study, interview.particles
    if isinstance(study.space, engine.Catalogue):
        return study.space, None
    items = study.space.shortlist(particles, Randomness(study.device, "summary", interview.seed), contenders=True)
    listed = engine.Catalogue(study.criteria, dict(zip(items.ids, items.rows, strict=True)), study.device)
    return listed, study.space.best_values(particles)


def _trace(interview: Interview) -> list[api.TracePoint]:
    """The confidence at earlier points of the history."""
    study, seed, points, fit = interview.study, interview.seed, [], None
    total = len(interview.answers)
    for count in sorted({step * total // TRACE_STEPS for step in range(TRACE_STEPS)} - {total}):
        interview.checkpoint()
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
