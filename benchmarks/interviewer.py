"""Interviews recorded people as a worker would, for `paired`. It runs under any release, so it uses only the engine's
exports. The cases come as JSON on standard input, and each interview's outcome goes to standard output.
"""

import json
import math
import random
import sys
import time

import torch

from druthers.engine import Answer, Catalogue, Outcome, Settings, Stop, Study, infer, next_question, rank


def reply(person, ids):
    """A real person's recorded winner, or a simulated one's draw, which is the same whenever that pair is asked."""
    if "winners" in person:
        winner = person["winners"]["|".join(sorted(ids))]
        return Outcome.TIE if winner is None else ids.index(winner)
    first, second = sorted(ids)
    lead = person["sharpness"] * (person["values"][first] - person["values"][second])
    wins = random.Random(f"{person['seed']} {first} {second}").random() < 1 / (1 + math.exp(-lead))
    return ids.index(first if wins else second)


def interview(study, person):
    asking = study.for_questions() if hasattr(study, "for_questions") else study
    answers, asked, fit, seed, began = [], [], None, person["seed"], time.thread_time()
    while True:
        posterior = infer(asking, answers, seed=seed, start=fit)
        question, fit = next_question(asking, answers, posterior.particles, seed=seed), posterior.fit
        if isinstance(question, Stop):
            break
        asked.append("|".join(sorted(question.ids)))
        answers.append(Answer(question.options, reply(person, question.ids)))
    seconds = (time.thread_time() - began) / len(answers)
    page = rank(study.space, infer(study, answers, seed=seed).particles, 0, 50).page
    return {
        "asked": asked,
        "seconds": seconds,
        "order": [entry.id for entry in page],
        "wins": [entry.details.winning_indices for entry in page],
    }


@torch.inference_mode()
def main():
    torch.set_num_threads(1)
    outcomes = {}
    for name, case in json.load(sys.stdin).items():
        study = Study(Catalogue.from_table(case["alternatives"], case["kinds"]), Settings(**case["settings"]))
        outcomes[name] = [interview(study, person) for person in case["people"]]
        print(f"{name}: done", file=sys.stderr)
    json.dump(outcomes, sys.stdout)


if __name__ == "__main__":
    main()
