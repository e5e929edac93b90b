"""One person's interview."""

from collections.abc import Iterable, Sequence
from urllib.parse import urlencode

from druthers import names
from druthers.client import decoding, encoding
from druthers.client.errors import invalid
from druthers.client.transport import Connected, Connection, Steps, awaitable, blocking
from druthers.client.types import Alternative, Answer, Choice, Item, Outcome, Question, Ranked, Summary
from druthers.v1 import session_pb2 as api
from druthers.v1.study_pb2 import GetStudyRequest

LARGEST_PAGE = 10_000


class _Session(Connected):
    def __init__(self, connection: Connection, message: api.Session) -> None:
        self._connection = connection
        self.name = message.name
        self.population = message.population or None
        """The name of the population that is its prior."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"

    def _next_question(self) -> Steps[Question | None]:
        """The open question, the same until it is answered. None once the session has stopped."""
        return decoding.question((yield api.GetNextQuestionRequest(name=self.name)).progress)

    def _answer(self, question: Question, chosen: str | Alternative | Outcome) -> Steps[Question | None]:
        """Answers with an option or its id, or with TIE, SKIP or NONE. Returns the next question."""
        request = api.AnswerQuestionRequest(name=self.name, question_id=question.id, **encoding.outcome(chosen))
        return decoding.question((yield request).progress)

    def _undo(self) -> Steps[Question | None]:
        """Takes back the latest answer or recorded choice. Returns the question that is then open."""
        return decoding.question((yield api.UndoAnswerRequest(name=self.name)).progress)

    def _record(self, choices: Iterable[Sequence[Item] | Choice]) -> Steps[None]:
        """Adds choices made elsewhere, each a `(winner, loser)` or a `Choice`. They use up no questions."""
        choices, none_by_default = list(choices), False
        if any(isinstance(choice, Choice) and choice.none_option is None for choice in choices):
            study = (yield GetStudyRequest(name=names.study_of(self.name))).study
            none_by_default = study.settings.none_option
        yield api.RecordChoicesRequest(name=self.name, choices=[encoding.choice(c, none_by_default) for c in choices])

    def _summary(self, top: int | None = LARGEST_PAGE, *, trace: bool = False) -> Steps[Summary]:
        """The result so far, with the first `top` of the ranking, or with all of it if `top` is None."""
        size = LARGEST_PAGE if top is None else min(top, LARGEST_PAGE)
        response = yield api.GetSummaryRequest(name=self.name, page_size=size or 1, include_trace=trace)
        whole = response.summary
        while response.next_page_token and (top is None or len(whole.ranking) < top):
            response = yield api.GetSummaryRequest(name=self.name, page_size=size, page_token=response.next_page_token)
            # A later page's details are relative to that page.
            whole.ranking.extend(
                api.RankedAlternative(alternative=each.alternative, value=each.value, p_best=each.p_best)
                for each in response.summary.ranking
            )
        del whole.ranking[len(whole.ranking) if top is None else top :]
        return decoding.summary(whole)

    def _predict(self, pairs: Iterable[Sequence[Item]]) -> Steps[list[float]]:
        """For each pair, the chance that this person would choose the first."""
        return list((yield api.PredictChoicesRequest(name=self.name, pairs=encoding.pairs(pairs))).probabilities)

    def _win_probabilities(self, pairs: Iterable[Sequence[Item]]) -> Steps[list[float]]:
        """For each pair, the chance that the first is truly worth more."""
        return list((yield api.GetWinProbabilitiesRequest(name=self.name, pairs=encoding.pairs(pairs))).probabilities)

    def _score(self, alternatives: encoding.Alternatives) -> Steps[list[Ranked]]:
        """Ranks items that need not be in the catalogue, best first."""
        criteria = (yield api.GetSessionRequest(name=self.name)).session.criteria
        items = encoding.catalogue(alternatives, [criterion.name for criterion in criteria])
        return list(
            map(decoding.ranked, (yield api.ScoreAlternativesRequest(name=self.name, alternatives=items)).ranking)
        )

    def _answers(self) -> Steps[list[Answer]]:
        """The history as it is stored now, oldest first."""
        return list(map(decoding.answer, (yield api.GetSessionRequest(name=self.name)).session.answers))

    def _token(self) -> Steps[str]:
        """A credential for this session only, to hand to a respondent's browser or phone."""
        return str((yield api.GetSessionTokenRequest(name=self.name)).token)

    def _link(self, base_url: str) -> Steps[str]:
        """The respondent page for this session. `base_url` is where browsers reach the service's `--http` port.

        The token is in the fragment, which browsers send to no server. Whoever has the link can answer.
        """
        if not base_url.lower().startswith(("http://", "https://")) or {"?", "#"} & set(base_url):
            raise invalid("base_url", f"{base_url!r} is not of the form https://HOST[:PORT][/PATH]")
        # The token comes first because it may end in "-", which mail programs leave off the end of a link.
        fragment = urlencode({"token": (yield from self._token()), "session": self.name}, safe="/")
        return f"{base_url.rstrip('/')}/#{fragment}"

    def _delete(self) -> Steps[None]:
        yield api.DeleteSessionRequest(name=self.name)


class Session(_Session):
    next_question = blocking(_Session._next_question)
    answer = blocking(_Session._answer)
    undo = blocking(_Session._undo)
    record = blocking(_Session._record)
    summary = blocking(_Session._summary)
    predict = blocking(_Session._predict)
    win_probabilities = blocking(_Session._win_probabilities)
    score = blocking(_Session._score)
    token = blocking(_Session._token)
    link = blocking(_Session._link)
    delete = blocking(_Session._delete)

    @property
    def answers(self) -> list[Answer]:
        """The history as it is stored now, oldest first."""
        return self._connection.run(self._answers())


class AsyncSession(_Session):
    next_question = awaitable(_Session._next_question)
    answer = awaitable(_Session._answer)
    undo = awaitable(_Session._undo)
    record = awaitable(_Session._record)
    summary = awaitable(_Session._summary)
    predict = awaitable(_Session._predict)
    win_probabilities = awaitable(_Session._win_probabilities)
    score = awaitable(_Session._score)
    token = awaitable(_Session._token)
    link = awaitable(_Session._link)
    delete = awaitable(_Session._delete)
    answers = awaitable(_Session._answers)
