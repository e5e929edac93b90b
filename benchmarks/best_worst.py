"""Best and worst of four: replayed beside pair questions, and on a real MaxDiff survey beside counts.

In the MaxDiff survey, each person's last 3 tasks are held out.
"""

import random
from collections import Counter
from statistics import fmean

import torch

from benchmarks import datasets
from benchmarks.calibration import replayed
from benchmarks.reporting import command_line, mean_with_error, print_table, progress
from druthers.engine import Outcome, Study, infer
from druthers.engine.model.replies import Reply, picks_of
from druthers.engine.population.hierarchy import fit_population
from druthers.engine.simulation import interview

SURVEYS = {"Lenk's computers": datasets.lenk_computers, "chocolates": datasets.chocolates}
SCREENS, PAIRS, HELD_OUT = 6, 12, 3


def screened(study, items, person, seed):
    """The posterior at the interview's end. Among equal ratings, the best and the worst are picked at random."""
    wins, generator = dict(zip(items.rows, datasets.wins(person), strict=True)), random.Random(seed)

    def respondent(options):
        worst, *_, best = sorted(range(len(options)), key=lambda place: (wins[options[place]], generator.random()))
        return Outcome.TIE if wins[options[best]] == wins[options[worst]] else Reply(best, worst)

    *_, (_, particles) = interview(study, respondent, seed=seed)
    return particles


def pairs_right(particles, items, person):
    values = particles.expected_values(items.features).tolist()
    return fmean(values[won] > values[sum(pair) - won] for pair, won in person.items() if won is not None)


def replay_row(name, survey, people, seed):
    by_pairs, items = survey.study(policy="greedy", max_questions=PAIRS)
    by_screens = by_pairs.adjusted(max_questions=SCREENS, options_per_question=4, ask_worst=True)
    pairs, screens = [], []
    for number, person in enumerate(progress(people, name), start=1000 * seed):
        pairs.append(pairs_right(replayed(by_pairs, items, person, number)[1], items, person))
        screens.append(pairs_right(screened(by_screens, items, person, number), items, person))
    lead = mean_with_error((100 * (one - other) for one, other in zip(screens, pairs, strict=True)), 1)
    return [name, len(people), fmean(pairs), fmean(screens), lead]


def hit_rate(worth, answers):
    """Of the best picks, and of the worst among the rest. Equal favourites share a hit."""
    hits = []
    for pick in (pick for answer in answers for pick in picks_of(answer)):
        worths = [pick.sign * worth(row) for row in pick.options]
        hits.append((worths[pick.outcome] == max(worths)) / worths.count(max(worths)))
    return fmean(hits)


def counts(answers):
    totals = Counter(answer.options[answer.outcome] for answer in answers)
    totals.subtract(answer.options[answer.worst] for answer in answers)
    return totals.__getitem__


def maxdiff_rows(options):
    space, people = datasets.imported(options.data / "human" / "issues_best_worst.csv")
    study, people = Study(space), people if options.full else people[:60]
    items, known = space.items(study.basis), [person[:-HELD_OUT] for person in people]
    population = fit_population(study, known, seed=options.seed)

    def worths(particles):
        return dict(zip(items.rows, particles.expected_values(items.features).tolist(), strict=True)).__getitem__

    methods = {
        "best minus worst": map(counts, known),
        "alone": (worths(infer(study, answers, seed=options.seed).particles) for answers in known),
        "with a population": (worths(population.person(index)) for index in range(len(people))),
    }
    rates = {name: list(map(hit_rate, own, (each[-HELD_OUT:] for each in people))) for name, own in methods.items()}
    for name, own in rates.items():
        leads = (100 * (ours - theirs) for ours, theirs in zip(own, rates["best minus worst"], strict=True))
        yield [name, len(own), fmean(own), mean_with_error(leads, 1)]


@torch.inference_mode()
def main():
    options, rows = command_line("best_worst", __doc__), []
    for name, load in SURVEYS.items():
        survey = load(options.data)
        rows.append(replay_row(name, survey, survey.people if options.full else survey.people[:20], options.seed))
    print_table("Pairs in the right order", ["survey", "people", f"{PAIRS} pairs", f"{SCREENS} screens", "lead"], rows)
    header = ["method", "people", "held-out picks right", "points above the counts"]
    print_table("Political issues", header, list(maxdiff_rows(options)))


if __name__ == "__main__":
    main()
