"""From a posterior to the next question."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum

from druthers.engine.model.answers import Answer, Row
from druthers.engine.model.particles import Particles
from druthers.engine.paper import heuristics, uct
from druthers.engine.planning import policies
from druthers.engine.planning.candidates import unasked
from druthers.engine.planning.goals import GOALS
from druthers.engine.planning.situation import Policy, Situation
from druthers.engine.randomness import Randomness
from druthers.engine.study import Study

POLICIES: dict[str, Policy] = {
    "mcts": policies.mcts,
    "greedy": policies.greedy,
    "random": policies.random,
    "paper-mcts": uct.paper_mcts,
    "pwi": heuristics.pwi,
    "rai": heuristics.rai,
    "pwi-2": heuristics.pwi_2,
    "rai-2": heuristics.rai_2,
    "dvf": heuristics.dvf,
}


class Stop(Enum):
    MAX_QUESTIONS = "max_questions"
    EXHAUSTED = "exhausted"
    CONFIDENT = "confident"


@dataclass(frozen=True)
class Question:
    ids: tuple[str, ...]
    options: tuple[Row, ...]
    chances: tuple[float, ...]
    """Of each option being chosen, then of "none" if that is offered."""
    depth: int


def next_question(
    study: Study,
    answers: Sequence[Answer],
    particles: Particles,
    *,
    seed: int = 0,
    checkpoint: Callable[[], None] = lambda: None,
) -> Question | Stop:
    """The question to ask after `answers`, or why there is none. `checkpoint` may raise to abandon it."""
    situation = replace(_situation(study, answers, particles, seed), checkpoint=checkpoint)
    settings, random = study.settings, situation.random
    if situation.questions_left <= 0:
        return Stop.MAX_QUESTIONS
    if (enough := settings.stop_confidence) and GOALS[settings.goal].confidence(situation, enough) >= enough:
        return Stop.CONFIDENT
    if uniform := settings.policy == "random":
        situation = replace(situation, items=study.space.shortlist(particles, random, contenders=False))
    candidates = unasked(situation, uniform=uniform)
    if not len(candidates):
        return Stop.EXHAUSTED

    decision = POLICIES[settings.policy](situation, candidates)
    # People favour one side, so the side must say nothing about the option.
    chosen = situation.items.select(decision.options[random.permutation(len(decision.options))])
    chances = particles.chances(particles.values(chosen.features)[:, None], none_offered=settings.none_option)
    return Question(tuple(chosen.ids), tuple(chosen.rows), tuple(chances.mean((1, 2)).tolist()), decision.depth)


def confidence(study: Study, answers: Sequence[Answer], particles: Particles, *, seed: int = 0) -> float:
    """The very number that `next_question` compares with `stop_confidence`."""
    return GOALS[study.settings.goal].confidence(_situation(study, answers, particles, seed), 0)


def _situation(study: Study, answers: Sequence[Answer], particles: Particles, seed: int) -> Situation:
    started, random = time.perf_counter(), Randomness(study.device, "planning", seed, len(answers))
    items = study.space.shortlist(particles, random, contenders=GOALS[study.settings.goal].contenders)
    questions_left = study.settings.max_questions - sum(not answer.recorded for answer in answers)
    return Situation(study, answers, particles, items, random, questions_left, started=started)
