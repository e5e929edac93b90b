"""The paper's seven questioning policies and ours, on appendix H's instances and on a larger noisy one.

Within a table, all policies plan from the same kind of posterior and are scored by it, so only the questions
differ. A method is named POSTERIOR.POLICY: the paper's Dirichlet, or the default `vi`.

Appendix H's 128 interviews have 6 to 10 alternatives on 3 criteria or 8 on 2 to 5, with 2 to 8 error-free answers. The
larger instance has 50 alternatives, 6 criteria and 24 noisy people. Every Wilcoxon test is printed.
"""

import math
from dataclasses import dataclass
from itertools import product
from statistics import fmean

import numpy as np
import torch
from scipy.stats import wilcoxon

from benchmarks import reporting
from druthers.engine import Answer, Catalogue, Settings, Study, infer, next_question
from druthers.engine.paper import metrics, uct
from druthers.engine.randomness import Randomness
from druthers.engine.simulation import SHAPES, PaperPerson

POSTERIORS = {"dirichlet": {"inference": "dirichlet", "segments": 3}, "vi": {}}
SEVEN = ["paper-mcts", "pwi", "rai", "pwi-2", "rai-2", "dvf", "random"]
POLICIES = {policy: {"policy": policy} for policy in SEVEN} | {
    f"{policy}-{goal}": {"policy": policy, "goal": goal}
    for goal, policy in product(["model", "ranking"], ["greedy", "mcts"])
}
METHODS = [f"{posterior}.{policy}" for posterior, policy in product(POSTERIORS, POLICIES)] + ["printed-time"]
# Each metric, and the policy of ours that aims at it. Lower is better in all.
METRICS = {"100 f_VAR": "mcts-model", "f_PWI": "mcts-ranking", "f_RAI": "mcts-ranking", "Brier": "mcts-ranking"}
# The score has a stream of its own and more particles, so that no policy gains from its sample's quirks.
SCORING_PARTICLES = 4096
# One decision at the paper's printed settings takes minutes, so a few of its equally costly rollouts are timed.
PRINTED_FIT = {"fit_steps": 500, "fit_draws": 10_000, "learning_rate": 0.01}
TIMED_ROLLOUTS = 10


@dataclass(frozen=True)
class Suite:
    sizes: list
    """Alternatives and criteria."""
    questions: list
    sharpness: float
    quick_people: int
    full_people: int
    posteriors: tuple = tuple(POSTERIORS)
    too_slow: tuple = ()


SUITES = {
    "Appendix H": Suite([(n, 3) for n in range(6, 11)] + [(8, m) for m in (2, 4, 5)], [2, 4, 6, 8], math.inf, 1, 4),
    "50 x 6, noisy": Suite([(50, 6)], [15], 20.0, 1, 24, posteriors=("vi",), too_slow=("pwi-2", "rai-2")),
}


def instances(options, suite):
    """Alternatives, criteria, questions and a number. The quick size keeps every fourth size."""
    if options.full:
        cases = product(suite.sizes, suite.questions, range(suite.full_people))
    else:
        cases = product(suite.sizes[::4], suite.questions, range(suite.quick_people))
    return [(*size, questions, number) for size, questions, number in cases]


def play(settings, sharpness, instance, seed):
    """One interview's scores. The table and the person depend on the instance and the seed alone."""
    alternatives, criteria, questions, number = instance
    random = Randomness(torch.device("cpu"), "policies", seed, instance)
    kinds = {f"g{j}": "max" for j in range(criteria)}
    cells = random.uniform(alternatives, criteria).tolist()
    catalogue = Catalogue.from_table({str(i): dict(zip(kinds, row, strict=True)) for i, row in enumerate(cells)}, kinds)
    study = Study(catalogue, Settings(max_questions=questions, **settings))
    person = PaperPerson.draw(study.basis, SHAPES[number % len(SHAPES)], random)
    seed = int(random.integers(2**31, 1))
    respondent = person.respondent(sharpness, random)

    asking, answers, fit, times = study.for_questions(), [], None, []
    for _ in range(questions):
        posterior = infer(asking, answers, seed=seed, start=fit)
        question, seconds = reporting.timed(next_question, asking, answers, posterior.particles, seed=seed)
        answers, fit = [*answers, Answer(question.options, respondent(question.options))], posterior.fit
        times.append(seconds)

    particles = infer(study.adjusted(particles=SCORING_PARTICLES), answers, seed=seed + 1).particles
    items = catalogue.items(particles.basis)
    values = particles.values(items.features)
    return {
        "questions": questions,
        "seconds": fmean(times),
        "100 f_VAR": 100 * metrics.f_var(particles),
        "f_PWI": metrics.f_pwi(values),
        "f_RAI": metrics.f_rai(values),
        "Brier": metrics.brier(metrics.supports(values, person.values(items.rows))),
    }


def time_printed_settings(options):
    """The first decision of a one-question interview on 8 x 3: the cheapest that there is at this size."""
    settings = POSTERIORS["dirichlet"] | PRINTED_FIT | {"policy": "paper-mcts", "iterations": TIMED_ROLLOUTS}
    yield {"seconds": play(settings, math.inf, (8, 3, 1, 0), options.seed)["seconds"]}


def measure(options, method):
    posterior, policy = method.split(".")
    for name, suite in SUITES.items():
        if posterior in suite.posteriors and policy not in suite.too_slow:
            for instance in reporting.progress(instances(options, suite), f"{method}, {name}"):
                settings = POSTERIORS[posterior] | POLICIES[policy]
                yield {"suite": name} | play(settings, suite.sharpness, instance, options.seed)


def column(rows, key):
    return np.array([row[key] for row in rows])


def versus(ours, theirs):
    """How much higher our mean is, with the two-sided p of Wilcoxon's signed-rank test."""
    chance = wilcoxon(ours, theirs).pvalue if (ours != theirs).any() else 1.0
    return f"{ours.mean() / theirs.mean() - 1:+.1%} (p {chance:.1g})"


def report(title, results):
    def scores(rows):
        milliseconds = 1000 * np.average(column(rows, "seconds"), weights=column(rows, "questions"))
        return [*(f"{column(rows, metric).mean():.4f}" for metric in METRICS), f"{milliseconds:.1f}"]

    def compare(what, champions, rivals):
        if set(champions.values()) <= results.keys():
            header = ["Against", *(f"{metric}: {policy}" for metric, policy in champions.items())]
            lines = [
                [rival]
                + [
                    "" if rival == policy else versus(column(results[policy], m), column(results[rival], m))
                    for m, policy in champions.items()
                ]
                for rival in rivals
                if rival in results
            ]
            reporting.print_table(f"{title}: {what} (negative is better)", header, lines)

    count = len(next(iter(results.values())))
    lines = [[policy, *scores(rows)] for policy, rows in results.items()]
    reporting.print_table(f"{title}: {count} interviews", ["Policy", *METRICS, "ms a question"], lines)
    compare("our search", METRICS, [*SEVEN, "greedy-model", "greedy-ranking"])
    compare("the paper's search", dict.fromkeys(METRICS, "paper-mcts"), SEVEN[1:])


def plot_by_questions(results, questions, path):
    with reporting.plot(path, len(METRICS)) as panels:
        for (metric, panel), (policy, rows) in product(zip(METRICS, panels, strict=True), results.items()):
            means = [column(rows, metric)[column(rows, "questions") == count].mean() for count in questions]
            panel.plot(questions, means, "o--" if policy in SEVEN else "s-", label=policy)
            panel.set(xlabel="questions asked", ylabel=metric, xticks=questions)


@torch.inference_mode()
def main():
    options = reporting.command_line("policies", __doc__, methods=METHODS, needs_data=False)
    saved = reporting.rows_by_method(
        options,
        METHODS,
        lambda method: time_printed_settings(options) if method == "printed-time" else measure(options, method),
    )
    for (name, suite), posterior in product(SUITES.items(), POSTERIORS):
        results = {
            policy: rows
            for policy in POLICIES
            if (rows := [row for row in saved.get(f"{posterior}.{policy}", []) if row["suite"] == name])
        }
        if results:
            report(f"{name}, {posterior} posterior", results)
            if len(suite.questions) > 1:
                plot_by_questions(results, suite.questions, options.out / f"{posterior}.png")
    for row in saved.get("printed-time", []):
        header = [f"Seconds for {TIMED_ROLLOUTS} iterations", f"Scaled to {uct.ITERATIONS}"]
        line = [f"{row['seconds']:.1f}", f"{row['seconds'] * uct.ITERATIONS / TIMED_ROLLOUTS:.0f}"]
        reporting.print_table("paper-mcts at the printed 500 steps of 10,000 draws", header, [line])


if __name__ == "__main__":
    main()
