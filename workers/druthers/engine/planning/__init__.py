"""From a posterior to the next question."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

from druthers.engine.model.answers import Answer, Row
from druthers.engine.model.particles import Particles
from druthers.engine.planning.candidates import unasked
from druthers.engine.planning.goals import GOALS
from druthers.engine.planning.situation import Policy, Situation
from druthers.engine.planning.variety import varied
from druthers.engine.randomness import Randomness
from druthers.engine.spaces.catalogue import Catalogue
from druthers.engine.spaces.space import Items
from druthers.engine.study import OWN_POLICIES, Study


class Stop(Enum):
    MAX_QUESTIONS = "max_questions"
    EXHAUSTED = "exhausted"
    CONFIDENT = "confident"
    TOO_FEW_ALTERNATIVES = "too_few_alternatives"


@dataclass(frozen=True)
class Question:
    ids: tuple[str, ...]
    options: tuple[Row, ...]
    chances: tuple[float, ...]
    """Of each option being chosen, then of "none" if that is offered. With `ask_worst`, of its form's replies."""
    depth: int


def plan(situation: Situation, policy: Policy) -> Question | Stop:
    """The question that `policy` picks, or why there is none."""
    study, particles, random = situation.study, situation.particles, situation.random
    settings = study.settings
    if situation.questions_left <= 0:
        return Stop.MAX_QUESTIONS
    if isinstance(study.space, Catalogue) and len(study.space.slots) < 2 <= len(study.space.table):
        return Stop.TOO_FEW_ALTERNATIVES
    enough = settings.stop_confidence
    if enough and GOALS[settings.goal].confidence(situation, enough) >= enough:
        return Stop.CONFIDENT
    uniform = settings.policy == "random"
    if uniform:
        situation = replace(situation, items=study.space.shortlist(particles, random, contenders=False))
    if settings.policy in OWN_POLICIES and isinstance(study.space, Catalogue):
        situation, candidates = varied(situation, study.space)
    else:
        candidates = unasked(situation, uniform=uniform)
    if not len(candidates):
        return Stop.EXHAUSTED

    decision = policy(situation, candidates)
    # People favour one side, so the side must say nothing about the option.
    sides = random.permutation(len(decision.options))
    chosen = situation.items.select(decision.options[sides])
    return question_about(chosen, study, particles, decision.depth)


def question_about(items: Items, study: Study, particles: Particles, depth: int = 0) -> Question:
    values = particles.values(items.features)
    chances = study.settings.form(len(items)).chances(particles, values[:, None]).mean((1, 2))
    return Question(tuple(items.ids), tuple(items.rows), tuple(chances.tolist()), depth)


def confidence(study: Study, answers: Sequence[Answer], particles: Particles, *, seed: int = 0) -> float:
    """The very number that `next_question` compares with `stop_confidence`. 0 if nothing is on offer."""
    situation = situation_after(study, answers, particles, seed)
    return GOALS[study.settings.goal].confidence(situation, 0) if len(situation.items) else 0.0


def situation_after(study: Study, answers: Sequence[Answer], particles: Particles, seed: int) -> Situation:
    started, random = time.perf_counter(), Randomness(study.device, "planning", seed, len(answers))
    items = study.space.shortlist(particles, random, contenders=GOALS[study.settings.goal].contenders)
    questions_left = study.settings.max_questions - sum(not answer.recorded for answer in answers)
    return Situation(study, answers, particles, items, random, questions_left, started=started)
