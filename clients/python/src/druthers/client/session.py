"""One person's interview."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from druthers import names
from druthers.client import decoding, encoding
from druthers.client.cells import struct_of, where_of
from druthers.client.pages import check_base_url, link_to
from druthers.client.transport import Connected, Connection, Steps, awaitable, blocking
from druthers.client.types import Alternative, Answer, Choice, Item, Outcome, Question, Scores, Summary, Value, Where
from druthers.v1 import session_pb2 as api
from druthers.v1.study_pb2 import GetStudyRequest, Study

LARGEST_PAGE = 10_000


class _Session(Connected):
    def __init__(self, connection: Connection, message: api.Session) -> None:
        self._connection = connection
        self.name = message.name
        self.population = message.population or None
        """The name of the population that is its prior."""
        self.traits = {name: decoding.value(cell) for name, cell in sorted(message.traits.fields.items())}
        self.weight = message.weight if message.HasField("weight") else None
        self.panel_id = message.panel_id or None
        """The id that its visitor brought to the study's link."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"

    def _next_question(self) -> Steps[Question | None]:
        """The open question, the same until it is answered. None once the session has stopped."""
        return decoding.question((yield api.GetNextQuestionRequest(name=self.name)).progress)

    def _answer(
        self, question: Question, chosen: str | Alternative | Outcome, *, worst: str | Alternative | None = None
    ) -> Steps[Question | None]:
        """Answers with an option or its id, or with TIE, SKIP or NONE. Returns the next question.

        `worst` is another of the options, if the question has `ask_worst`.
        """
        request = api.AnswerQuestionRequest(name=self.name, question_id=question.id, **encoding.said(chosen, worst))
        return decoding.question((yield request).progress)

    def _undo(self) -> Steps[Question | None]:
        """Takes back the latest answer or recorded choice. Returns the question that is then open."""
        return decoding.question((yield api.UndoAnswerRequest(name=self.name)).progress)

    def _record(
        self, choices: Iterable[Sequence[Item] | Choice | Answer], *, skip_missing: bool = False
    ) -> Steps[list[str]]:
        """Adds choices made elsewhere. They use up no questions.

        Each is a `(winner, loser)`, a `Choice`, or an `Answer` from a study that shares criteria with this one.
        `skip_missing` passes over ids that are not in the catalogue, and returns them.
        """
        choices, study = list(choices), Study()
        if any(isinstance(each, Answer) or (isinstance(each, Choice) and each.none_option is None) for each in choices):
            study = (yield GetStudyRequest(name=names.study_of(self.name))).study
        encoded = [encoding.choice(each, study) for each in choices]
        return list(
            (yield api.RecordChoicesRequest(name=self.name, choices=encoded, skip_missing=skip_missing)).left_out
        )

    def _update(
        self,
        *,
        where: Where | None = None,
        exclude: Iterable[str | Alternative] | None = None,
        max_questions: int | None = None,
        traits: Mapping[str, Value | None] | None = None,
        weight: float | None = None,
    ) -> Steps[None]:
        """Each replaces the old one, if given. A session token may give only `exclude`, which it adds to."""
        request = api.UpdateSessionRequest(
            name=self.name,
            where=None if where is None else where_of(where),
            max_questions=max_questions,
            traits=struct_of(traits, "traits"),
            weight=weight,
        )
        if exclude is not None:
            request.exclude.SetInParent()
            request.exclude.extend(encoding.ids(exclude))
        yield request
        if traits is not None:
            self.traits = {name: value for name, value in traits.items() if value is not None}
        self.weight = self.weight if weight is None else weight

    def _summary(
        self, top: int | None = LARGEST_PAGE, *, trace: bool = False, one_per_group: bool = False
    ) -> Steps[Summary]:
        """The result so far, with the first `top` of the ranking, or with all of it if `top` is None."""
        size = LARGEST_PAGE if top is None else min(top, LARGEST_PAGE)
        page = partial(api.GetSummaryRequest, name=self.name, page_size=size or 1, one_per_group=one_per_group)
        response = yield page(include_trace=trace)
        whole = response.summary
        # A page that came short, as items left a busy catalogue, is not worth a second one that may not fit to it.
        while response.next_page_token and (top is None or max(len(whole.ranking), size) < top):
            response = yield page(page_token=response.next_page_token)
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

    def _score(self, alternatives: encoding.Alternatives, *, skip_missing: bool = False) -> Steps[Scores]:
        """Ranks ids from the catalogue, or items that need not be in it, best first.

        It leaves out what the session excludes, the ids that do not pass its `where`, and with `skip_missing` those
        that are not in the catalogue.
        """
        study = Study()
        if encoding.is_table(alternatives):
            study = (yield GetStudyRequest(name=names.study_of(self.name))).study
        items = encoding.catalogue(alternatives, decoding.criteria(study.criteria), details=study.detail_names)
        response = yield api.ScoreAlternativesRequest(name=self.name, alternatives=items, skip_missing=skip_missing)
        scores = Scores(map(decoding.ranked, response.ranking))
        scores.left_out = list(response.left_out)
        return scores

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
        check_base_url(base_url)
        return link_to(base_url, token=(yield from self._token()), session=self.name)

    def _delete(self) -> Steps[None]:
        yield api.DeleteSessionRequest(name=self.name)


class Session(_Session):
    next_question = blocking(_Session._next_question)
    answer = blocking(_Session._answer)
    undo = blocking(_Session._undo)
    record = blocking(_Session._record)
    update = blocking(_Session._update)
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
    update = awaitable(_Session._update)
    summary = awaitable(_Session._summary)
    predict = awaitable(_Session._predict)
    win_probabilities = awaitable(_Session._win_probabilities)
    score = awaitable(_Session._score)
    token = awaitable(_Session._token)
    link = awaitable(_Session._link)
    delete = awaitable(_Session._delete)
    answers = awaitable(_Session._answers)
