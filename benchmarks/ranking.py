"""Wrongly ordered pairs after 15 noisy answers, on real tables, for simulated people of the paper's appendix E.

Each table has 100 people, who answer with a sharpness of 30.
"""

from statistics import fmean

import torch

from benchmarks import datasets
from benchmarks.reporting import command_line, mean_with_error, print_table, progress, rows_by_method
from druthers.engine import Settings, Study
from druthers.engine.randomness import Randomness
from druthers.engine.simulation import SHAPES, PaperPerson, interview

POLICIES = ("random", "greedy", "mcts")
# At this sharpness a gap of 0.05 in value is answered wrongly 18% of the time.
SHARPNESS = 30


def wrong_pairs(study, table, number, seed):
    random = Randomness(study.device, "ranking", table, seed, number)
    person = PaperPerson.draw(study.basis, SHAPES[number % len(SHAPES)], random)
    *_, (_, particles) = interview(study, person.respondent(SHARPNESS, random), seed=number)
    items = study.space.items(study.basis)
    truth, guess = person.values(items.rows), items.features @ particles.coefficients.mean(1)
    agreement = (truth[:, None] - truth) * (guess[:, None] - guess)
    return float((agreement < 0).sum() / (len(truth) * (len(truth) - 1)))


@torch.inference_mode()
def main():
    options = command_line("ranking", __doc__, methods=POLICIES)
    people = range(100 if options.full else 8)

    def measure(policy):
        for table in datasets.TABLES:
            study = Study(datasets.catalogue(options.data, table), Settings(policy=policy))
            yield [wrong_pairs(study, table, number, options.seed) for number in progress(people, f"{policy}, {table}")]

    results = rows_by_method(options, POLICIES, measure)
    if not {"random", "greedy"} <= results.keys():
        return
    rows = []
    for index, table in enumerate(datasets.TABLES):
        own = {policy: tables[index] for policy, tables in results.items()}
        leads = [ours - theirs for ours, theirs in zip(own.get("mcts", ()), own["greedy"], strict=False)]
        saving = 1 - fmean(own["greedy"]) / fmean(own["random"])
        rows.append([table, *map(fmean, own.values()), f"{saving:.0%}", mean_with_error(leads) if leads else ""])
    header = ["table", *results, "greedy below random", "mcts - greedy"]
    print_table(f"Share of pairs in the wrong order, {len(people)} people a table", header, rows)


if __name__ == "__main__":
    main()
