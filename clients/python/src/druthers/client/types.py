"""What the client takes and returns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from enum import Enum
from typing import Literal, TypedDict

Value = float | str
Kind = Literal["max", "min", "category", "free", "tags", "vector"]
Where = Mapping[str, Mapping[str, object]]
"""For each criterion, detail or trait, any of "min", "max", "in" and "not_in"."""


class Outcome(Enum):
    """The ways to answer without picking an option."""

    TIE = "tie"
    SKIP = "skip"
    NONE = "none"


class Settings(TypedDict, total=False):
    """The keyword settings of `create_study`. The API reference gives their defaults and limits."""

    goal: Literal["ranking", "best", "model"]
    policy: Literal["mcts", "greedy", "random", "paper-mcts", "pwi", "rai", "pwi-2", "rai-2", "dvf"]
    inference: Literal["vi", "dirichlet", "dirichlet-score", "sor"]
    sharpness: float | None
    max_questions: int | None
    stop_confidence: float | None
    time_budget_ms: int | None
    iterations: int | None
    options_per_question: int | None
    none_option: bool
    segments: int | None
    seed: int | None
    fit_steps: int | None
    fit_draws: int | None
    learning_rate: float | None
    ask_worst: bool
    refit_every: int | None


@dataclass(frozen=True)
class Criterion:
    """A criterion for which the kind alone is not enough."""

    kind: Kind
    levels: Sequence[Value] = ()
    """A category's levels, ordered labels from least to most, or the numbers that generated profiles may show."""
    scale: tuple[float, float] | None = None
    """The lowest and highest number, if later alternatives will reach beyond the first ones."""
    unit: str = ""
    _: KW_ONLY
    weight: float = 1
    """Its expected importance beside the others."""
    hidden: bool = False
    """Whether it counts without being shown to a respondent."""
    yes_no: bool = False
    """Whether 1 and 0 are shown as yes and no. The service sets this if the first values are `True` and `False`."""
    only_for: Mapping[str, Iterable[Value]] | None = None
    """An earlier attribute and some of its levels. Other generated profiles leave this one blank."""

    def __post_init__(self) -> None:
        _keep(self, "levels")


@dataclass(frozen=True, kw_only=True)
class Page:
    """What respondents see and may do. What is switched off is refused to their tokens too."""

    language: str = "en"
    words: Mapping[str, str] = field(default_factory=dict)
    """The study's own, by their names in the page's `words.json`."""
    tie: bool = True
    skip: bool = True
    undo: bool = True
    results: bool = True
    better_marks: bool = True
    reason: bool = True


@dataclass(frozen=True)
class Alternative:
    id: str
    values: Mapping[str, Value | Sequence[Value]]
    """Tags and vectors are lists. An unknown value is absent."""
    image_url: str = ""
    _: KW_ONLY
    title: str = ""
    url: str = ""
    details: Mapping[str, Value] = field(default_factory=dict)
    """Shown or filtered on, and never modelled."""
    group: str = ""
    """Joins the variants of one product."""


Item = str | Alternative | Mapping[str, object]
"""An alternative's id, the alternative itself, or just its values."""


@dataclass(frozen=True)
class Question:
    id: str
    options: tuple[Alternative, ...]
    none_option: bool
    reason: str
    """The trade-off that it probes."""
    number: int
    """Counted from 1."""
    max_questions: int
    ask_worst: bool = False


@dataclass(frozen=True)
class Choice:
    """A task from elsewhere, for `record`."""

    options: Sequence[Item]
    chosen: Item | Outcome
    """One of the options or its id, or TIE, SKIP or NONE."""
    none_option: bool | None = None
    """Whether "none" was offered. Default: as in the study's own questions, and in any case if it was chosen."""
    weight: float | None = None
    """How many answers it is worth; about 0.2 for a click. Choices with a weight give way when the session is full."""
    worst: Item | None = None
    """Another of the options or its id, if the person named the worst too."""

    def __post_init__(self) -> None:
        _keep(self, "options")


@dataclass(frozen=True)
class Answer:
    options: tuple[Alternative, ...]
    """With the values that the person saw."""
    chosen: str | Outcome
    none_option: bool
    recorded: bool
    time: datetime
    weight: float | None = None
    worst: str | None = None


@dataclass(frozen=True)
class Estimate:
    """A posterior mean and its 90% credible interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Ranked(Alternative):
    """An alternative in a ranking. The fields after `p_best` are filled for the first 50 only."""

    value: float = 0.0
    """From 0 for the worst possible item to 1 for the best possible one; `low` and `high` are its 90% interval."""
    low: float = 0.0
    high: float = 0.0
    p_best: float = 0.0
    reason: str = ""
    contributions: Mapping[str, float] | None = None
    """What each criterion adds, compared with an average item."""
    rank_acceptabilities: Sequence[float] = ()
    """The chance of being first, second, and so on."""
    win_probabilities: Sequence[float] = ()
    """The chance of being worth more than each of the first 50."""


class Scores(list[Ranked]):
    """Items, best first."""

    left_out: Sequence[str] = ()
    """The ids that were passed over, or that the session's filter keeps out."""


@dataclass(frozen=True)
class Preferences:
    importances: dict[str, Estimate]
    """The means sum to 1."""
    curves: dict[str, dict[Value, Estimate]]
    """Each criterion's value curve or part-worths: what each point is worth above the worst one."""


@dataclass(frozen=True)
class Summary(Preferences):
    ranking: list[Ranked]
    ranking_size: int
    """The length of the whole ranking, of which `ranking` may be the top."""
    consistency: float
    confidence: float
    expected_regret: float
    stop_reason: str | None
    """One of "max_questions", "exhausted", "confident", "answer_limit" or "too_few_alternatives"; else None."""
    trace: dict[int, float]
    """The confidence after so many answers, if asked for."""


@dataclass(frozen=True)
class Respondent(Preferences):
    session: str
    p_random: float
    random: bool


@dataclass(frozen=True)
class Market:
    shares: dict[str, Estimate]
    none_share: Estimate | None
    rule: str
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Averages(Preferences):
    """Of a segment, with the intervals of the average."""

    respondent_count: int
    warnings: Sequence[str]


@dataclass(frozen=True)
class Validation:
    """How well a population predicts the choices that it left out, and how well guessing would."""

    answer_count: int
    log_loss: float
    hit_rate: float
    chance_log_loss: float
    chance_hit_rate: float


@dataclass(frozen=True)
class Utilities:
    """One person's, in logits. A product's utility is the sum of those that apply to it."""

    session: str
    weight: float
    """Their own weight, times the chance that they did not answer at random."""
    draw: int | None
    """Counted from 1; None for the posterior means."""
    curves: dict[str, dict[Value, float]]
    interactions: dict[tuple[str, str], dict[tuple[Value, Value], float]]
    none: float | None
    """That of "none of these", if anyone was offered it."""


@dataclass(frozen=True)
class WillingnessToPay:
    """What going from `base` to `at` on one criterion is worth, in the price's unit."""

    criterion: str
    base: Value
    at: Value
    amount: Estimate


class Amounts(list[WillingnessToPay]):
    warnings: Sequence[str] = ()
    """Reasons to doubt them."""


def _keep(frozen: object, name: str) -> None:
    """An iterator can be read only once, so a field that was given as one becomes a tuple."""
    given = getattr(frozen, name)
    if isinstance(given, Iterator):
        object.__setattr__(frozen, name, tuple(given))
