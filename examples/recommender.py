"""Finds one shopper's best laptop among 20,000. Run `druthers serve --embedded` first.

python examples/recommender.py [ADDRESS]
"""

import random
import sys

from druthers.client import Client, Criterion

generator = random.Random(0)


def laptop():
    memory, hours, weight = generator.choice([8, 16, 32, 64]), generator.uniform(5, 20), generator.uniform(0.9, 2.6)
    price = 900 + 15 * memory + 40 * hours - 300 * weight + generator.uniform(0, 400)
    return {"price": round(price), "memory": memory, "battery": round(hours, 1), "weight": round(weight, 2)}


def shopper(options):
    """Stands in for a person: a traveller who needs 16 GB and no more."""

    def appeal(price, memory, battery, weight):
        return -price / 400 + min(memory, 16) / 4 + battery / 5 - 2.5 * weight

    return max(options, key=lambda option: appeal(**option.values))


with Client(*sys.argv[1:]) as client:
    study = client.create_study(
        alternatives={f"laptop {number}": laptop() for number in range(20_000)},
        criteria={"price": Criterion("min", unit="€"), "memory": "max", "battery": "max", "weight": "min"},
        goal="best",
        stop_confidence=0.8,
        max_questions=10,
    )
    session = study.start_session()
    question = session.next_question()
    while question:
        print(f"{question.number:>2}. {question.reason}")
        question = session.answer(question, shopper(question.options))

    summary = session.summary(top=3)
    print(f"Stopped: {summary.stop_reason}. Expected regret: {summary.expected_regret:.3f}")
    for entry in summary.ranking:
        print(f"{entry.id} {entry.values}, best with chance {entry.p_best:.0%}. {entry.reason}")

    # Stock changes, and the answers still count.
    bargain = {"price": 800, "memory": 32, "battery": 20, "weight": 0.9}
    study.update_alternatives({"bargain": bargain}, remove=[summary.ranking[0].id])
    print("Now recommended:", session.summary(top=1).ranking[0].id)
