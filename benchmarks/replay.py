"""Real people's recorded answers, replayed beside BoTorch and choix.

The rules are the same for all. A method may ask any pair once. A tie uses up a question. The score is the
share of the person's untied pairs, not yet asked, that the method orders as they did; a draw counts half.

We plan as a worker does, and are scored on the inference that a summary gets. `mcts` runs up to 64 iterations, and
accuracy.png plots the score against the questions. For the speeds, we and BoTorch take turns on the same answers over
96 steps, and we make no summary.
"""

from functools import partial
from statistics import fmean

import numpy as np
import torch

from benchmarks import datasets, reporting
from benchmarks.peers import BoTorch, Choix
from druthers.engine import Answer, Catalogue, Outcome, Settings, Study, infer, next_question

SURVEYS = {"Lenk's computers": (datasets.lenk_computers, 12), "Abbasnejad's cars": (datasets.abbasnejad_cars, 8)}
QUICK_PEOPLE = 6
TIMED_PEOPLE = {False: 2, True: 8}
# A fixed search budget, so that the figures do not depend on the machine.
ITERATIONS = 64


class Druthers:
    """The engine as a learner (see `peers`). Unless `informed`, it knows as little as they do."""

    def __init__(self, survey, seed, *, policy="mcts", informed=True, summarises=True):
        kinds = {name: kind if informed or kind == "category" else "free" for name, kind in survey.kinds.items()}
        catalogue = Catalogue.from_table(survey.alternatives, kinds)
        self.study = Study(catalogue, Settings(policy=policy, iterations=ITERATIONS))
        self.asking, self.summarises = self.study.for_questions(), summarises
        items = catalogue.items(self.study.basis)
        # A survey knows its items by their places in its table.
        self.items = items.select(torch.tensor([items.ids.index(name) for name in survey.alternatives]))
        self.tie = Outcome.TIE if informed else Outcome.SKIP
        self.seed, self.fit = seed, None

    @torch.inference_mode()
    def step(self, history, _unasked):
        answers = [
            Answer(tuple(self.items.rows[i] for i in pair), self.tie if winner is None else pair.index(winner))
            for pair, winner in history
        ]
        posterior = infer(self.asking, answers, seed=self.seed, start=self.fit)
        self.fit = posterior.fit
        question = next_question(self.asking, answers, posterior.particles, seed=self.seed)
        if self.summarises:
            posterior = infer(self.study, answers, seed=self.seed, start=self.fit)
        values = posterior.particles.values(self.items.features).mean(1)
        return values.tolist(), tuple(sorted(map(self.items.ids.index, question.ids)))


LEARNERS = {
    "default": Druthers,
    "greedy": partial(Druthers, policy="greedy"),
    "random": partial(Druthers, policy="random"),
    "greedy-uninformed": partial(Druthers, policy="greedy", informed=False),
    "botorch": BoTorch,
    "choix": Choix,
}
METHODS = [*LEARNERS, "speed"]


def accuracy(values, person, unasked):
    leads = [values[person[p]] - values[sum(p) - person[p]] for p in unasked if person[p] is not None]
    return float(np.mean(np.sign(np.round(leads, 9))) + 1) / 2


def replay(learner, person, questions):
    """After each number of answers from none to `questions`: the accuracy, the step's time and its input."""
    history, unasked = [], sorted(person)
    for _ in range(questions + 1):
        (values, pair), seconds = reporting.timed(learner.step, history, unasked)
        yield accuracy(values, person, unasked), seconds, (history, unasked)
        history, unasked = [*history, (pair, person[pair])], [other for other in unasked if other != pair]


def measure_accuracy(options, method):
    for name, (load, questions) in SURVEYS.items():
        survey = load(options.data)
        people = survey.people if options.full else survey.people[:QUICK_PEOPLE]
        for number, person in reporting.progress(enumerate(people), f"{method}, {name}"):
            learner = LEARNERS[method](survey, 1000 * options.seed + number)
            accuracies, seconds, _ = zip(*replay(learner, person, questions), strict=True)
            yield {"survey": name, "accuracy": accuracies, "seconds": fmean(seconds[1:])}


def measure_speed(options):
    """Our update and greedy question, and BoTorch's fit and BALD, in turns on the very same answers."""
    load, questions = SURVEYS["Lenk's computers"]
    survey = load(options.data)
    people = survey.people[: 1 + TIMED_PEOPLE[options.full]]
    for number, person in reporting.progress(enumerate(people), "speed"):
        ours = Druthers(survey, options.seed + number, policy="greedy", summarises=False)
        theirs = BoTorch(survey, options.seed + number)
        for _, seconds, (history, unasked) in replay(ours, person, questions):
            _, their_seconds = reporting.timed(theirs.step, history, unasked)
            # The first person warms both libraries up. Before the first choice there is nothing to fit.
            if number and any(winner is not None for _, winner in history):
                yield {"ours": seconds, "botorch": their_seconds}


def report_accuracy(results, name, panel):
    rows = {method: [row for row in rows if row["survey"] == name] for method, rows in results.items()}
    curves = {method: np.array([row["accuracy"] for row in own]) for method, own in rows.items()}
    questions = SURVEYS[name][1]
    lines = []
    for method, curve in curves.items():
        compared = "botorch" in curves and method != "botorch"
        lines.append(
            [
                method,
                curve[:, questions // 2].mean(),
                reporting.mean_with_error(curve[:, -1]),
                reporting.mean_with_error(100 * (curve - curves["botorch"])[:, -1], 1) if compared else "",
                f"{1000 * fmean(row['seconds'] for row in rows[method]):.1f}",
            ]
        )
        errors = [reporting.standard_error(column) for column in curve.T]
        panel.errorbar(range(questions + 1), curve.mean(0), errors, label=method, capsize=2)
    panel.set(title=name, xlabel="questions asked", ylabel="accuracy on unasked pairs")
    header = ["Method", f"After {questions // 2}", f"After {questions}", "Points above BoTorch", "ms a question"]
    reporting.print_table(f"{name}: {len(curve)} people", header, lines)


def report_speed(rows):
    ours, theirs = (1000 * np.array([row[method] for row in rows]) for method in ("ours", "botorch"))
    lines = [
        [name, f"{average(ours):.1f}", f"{average(theirs):.0f}", f"{average(theirs) / average(ours):.0f}"]
        for name, average in [("mean", np.mean), ("median", np.median)]
    ]
    header = ["CPU ms", "Update and greedy question", "BoTorch's fit and BALD", "Ratio"]
    reporting.print_table(f"Speed on one thread: {len(rows)} steps on Lenk's computers", header, lines)


def main():
    options = reporting.command_line("replay", __doc__, methods=METHODS)
    results = reporting.rows_by_method(
        options,
        METHODS,
        lambda method: measure_speed(options) if method == "speed" else measure_accuracy(options, method),
    )
    speed = results.pop("speed", None)
    if results:
        with reporting.plot(options.out / "accuracy.png", len(SURVEYS)) as panels:
            for name, panel in zip(SURVEYS, panels, strict=True):
                report_accuracy(results, name, panel)
    if speed:
        report_speed(speed)


if __name__ == "__main__":
    main()
