"""Stated chances beside what came true, for real people whose recorded answers are replayed.

The people are those of `replay`, and 87 noisy ones who ranked 16 chocolates. They get greedy questions under three
seeds. A population is fitted to three quarters of the interviews, for each quarter in turn. The chance of the predicted
choice is checked on unasked pairs, `confidence` against the share of pairs in the right order, and the first item's
`p_best` against its being top-rated.
"""

from statistics import fmean

import numpy as np
import torch

from benchmarks import datasets
from benchmarks.reporting import command_line, mean_with_error, print_table, progress
from druthers.engine import Outcome, rank
from druthers.engine.planning import confidence
from druthers.engine.population.hierarchy import fit_population
from druthers.engine.simulation import interview
from druthers.engine.summaries.predictions import choice_probabilities

SURVEYS = {
    "Lenk's computers": (datasets.lenk_computers, 12),
    "Abbasnejad's cars": (datasets.abbasnejad_cars, 8),
    "chocolates": (datasets.chocolates, 12),
}
FOLDS = 4
REPEATS = 3
"""The questions that a seed happens to give move a whole survey's figure by a point or more."""


def replayed(study, items, person, seed):
    """The answers and the posterior at the interview's end."""

    def respondent(options):
        pair = [items.rows.index(row) for row in options]
        winner = person[min(pair), max(pair)]
        return Outcome.TIE if winner is None else pair.index(winner)

    *_, last = interview(study, respondent, seed=seed)
    return last


def checks(study, items, person, answers, particles):
    """For each kind of chance, what was stated and what came true."""
    asked = {tuple(sorted(map(items.rows.index, answer.options))) for answer in answers}
    decided = [(winner, sum(pair) - winner) for pair, winner in person.items() if winner is not None]
    unasked = [[items.rows[item] for item in pair] for pair in decided if tuple(sorted(pair)) not in asked]
    chances = choice_probabilities(particles, unasked)
    values, wins = particles.expected_values(items.features).tolist(), datasets.wins(person)
    first = rank(study.space, particles, 0, 1).page[0]
    return {
        "choice": (fmean(max(chance, 1 - chance) for chance in chances), fmean(chance > 0.5 for chance in chances)),
        "confidence": (
            confidence(study, answers, particles),
            fmean(values[one] > values[other] for one, other in decided),
        ),
        "p_best": (first.p_best, (wins[items.ids.index(first.id)] == max(wins)) / wins.count(max(wins))),
    }


def measure(survey, questions, people, seed):
    """Each person alone, and with a population that was fitted to the interviews of the other folds."""
    study, items = survey.study(policy="greedy", max_questions=questions)
    interviews = [replayed(study, items, person, 1000 * seed + n) for n, person in enumerate(progress(people, "alone"))]
    alone = [checks(study, items, person, *own) for person, own in zip(people, interviews, strict=True)]
    helped = []
    for fold in progress(range(FOLDS), "with a population"):
        others = [answers for n, (answers, _) in enumerate(interviews) if n % FOLDS != fold]
        informed = study.under(fit_population(study, others, seed=seed).prior)
        for number, person in enumerate(people[fold::FOLDS]):
            helped.append(checks(informed, items, person, *replayed(informed, items, person, 1000 * seed + number)))
    return {"alone": alone, "population": helped}


@torch.inference_mode()
def main():
    options = command_line("calibration", __doc__)
    rows = []
    for name, (load, questions) in SURVEYS.items():
        survey = load(options.data)
        people = survey.people if options.full else survey.people[:16]
        seeds = range(REPEATS * options.seed, REPEATS * options.seed + (REPEATS if options.full else 1))
        runs = [measure(survey, questions, people, seed) for seed in seeds]
        for prior, found in runs[0].items():
            cells = []
            for kind in found[0]:
                stated, true = np.mean([[person[kind] for person in run[prior]] for run in runs], axis=0).T
                over = mean_with_error((100 * (said - was) for said, was in zip(stated, true, strict=True)), 1)
                cells.append(f"{fmean(stated):.2f}, {fmean(true):.2f}: {over}")
            rows.append([name, len(people), prior, *cells])
    header = ["Survey", "People", "Prior", "Chance of a choice", "confidence", "p_best"]
    print_table("Stated, true: points too sure", header, rows)


if __name__ == "__main__":
    main()
