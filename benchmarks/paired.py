"""The present engine beside that of another commit, on the very same people, with default settings.

The real people are those of `replay`, scored on the pairs that neither engine asked. The simulated ones are those of
`ranking` and `best`. Each engine plans as its workers do, and its result is a fresh inference, as a summary is. The
Brier score is that of the chance that one item is worth more than another.
"""

import json
import subprocess
import sys
import tempfile
from itertools import combinations
from pathlib import Path
from statistics import fmean

from benchmarks import datasets
from benchmarks.reporting import command_line, mean_with_error, print_table, rows_by_method
from druthers.engine import Catalogue, Study
from druthers.engine.randomness import Randomness
from druthers.engine.simulation import SHAPES, PaperPerson
from tests.release.tree import Release

SHARPNESS = 30


def real_case(survey, questions, options):
    names = list(survey.alternatives)
    people = [
        {
            "seed": 1000 * options.seed + number,
            "winners": {
                "|".join(sorted(names[i] for i in pair)): None if winner is None else names[winner]
                for pair, winner in person.items()
            },
        }
        for number, person in enumerate(survey.people if options.full else survey.people[:4])
    ]
    settings = {"max_questions": questions}
    return {"alternatives": survey.alternatives, "kinds": survey.kinds, "settings": settings, "people": people}


def simulated_case(table, options, **settings):
    alternatives, kinds = datasets.table(options.data, table)
    study = Study(Catalogue.from_table(alternatives, kinds))
    rows, people = study.space.rows(range(len(alternatives))), []
    for number in range(120 if options.full else 4):
        random = Randomness(study.device, "paired", table, options.seed, number)
        values = PaperPerson.draw(study.basis, SHAPES[number % len(SHAPES)], random).values(rows).tolist()
        seed = 1000 * options.seed + number
        people.append({"seed": seed, "sharpness": SHARPNESS, "values": dict(zip(alternatives, values, strict=True))})
    return {"alternatives": alternatives, "kinds": kinds, "settings": settings, "people": people}


def interviews(python, cases):
    script = Path(__file__).with_name("interviewer.py")
    done = subprocess.run([*python, script], input=json.dumps(cases).encode(), stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout).values()


def scores(case, person, outcome, asked):
    order, cost = outcome["order"], {"CPU ms a question": 1000 * outcome["seconds"]}
    if case["settings"].get("goal") == "best":
        return {"regret": max(person["values"].values()) - person["values"][order[0]], **cost}
    found = []
    for (i, higher), (j, lower) in combinations(enumerate(order), 2):
        pair = "|".join(sorted([higher, lower]))
        if "values" in person:
            found.append((outcome["wins"][i][j], person["values"][higher] >= person["values"][lower]))
        elif pair not in asked and (winner := person["winners"][pair]):
            found.append((outcome["wins"][i][j], winner == higher))
    return {
        "wrong pairs": fmean(not right for _, right in found),
        "Brier score": fmean((chance - right) ** 2 for chance, right in found),
        **cost,
    }


def main():
    options = command_line("paired", __doc__, methods=("earlier", "present"), compares=True)
    cases = {
        "Lenk's computers": real_case(datasets.lenk_computers(options.data), 12, options),
        "Abbasnejad's cars": real_case(datasets.abbasnejad_cars(options.data), 8, options),
        "Electric cars": simulated_case("ev_poland", options),
        "The best computer": simulated_case("computers_1993_95", options, goal="best", max_questions=8),
    }
    with tempfile.TemporaryDirectory() as folder:
        pythons = {"earlier": Release.extract(folder, options.against).python(), "present": [sys.executable]}
        results = rows_by_method(options, pythons, lambda which: interviews(pythons[which], cases))
    if len(results) < 2:
        return
    rows = []
    for (name, case), earlier, present in zip(cases.items(), *results.values(), strict=True):
        pairs = [
            [scores(case, person, outcome, {*both[0]["asked"], *both[1]["asked"]}) for outcome in both]
            for person, *both in zip(case["people"], earlier, present, strict=True)
        ]
        for measure in pairs[0][0]:
            before, now = zip(*((old[measure], new[measure]) for old, new in pairs), strict=True)
            change = mean_with_error((new - old for old, new in zip(before, now, strict=True)), 4)
            rows.append([name, len(pairs), measure, f"{fmean(before):.4f}", f"{fmean(now):.4f}", change])
    print_table("Lower is better", ["Case", "People", "Measure", options.against, "Present", "Change"], rows)


if __name__ == "__main__":
    main()
