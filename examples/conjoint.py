"""A conjoint study of phones, from design to market shares. Run `druthers serve --embedded` first.

python examples/conjoint.py [ADDRESS]
"""

import random
import sys

from druthers.client import NONE, Client

generator = random.Random(0)


def respondent():
    """Stands in for a person, with tastes of their own. On average, Ash is worth 100 more than Cedar."""
    brands = {"Ash": generator.gauss(1, 1), "Birch": generator.gauss(0.5, 1), "Cedar": generator.gauss(0, 1)}

    def appeal(brand, storage, price):
        return brands[brand] + storage / 100 - price / 100 + generator.gauss(0, 0.7)

    def choose(options):
        appeals = [*(appeal(**option.values) for option in options), generator.gauss(-3, 0.7)]
        return [*options, NONE][appeals.index(max(appeals))]

    return choose


with Client(*sys.argv[1:]) as client:
    study = client.create_study(
        attributes={"brand": ["Ash", "Birch", "Cedar"], "storage": [64, 128, 256], "price": [300, 500, 700]},
        criteria={"storage": "max", "price": "min"},
        prohibited=[{"storage": 256, "price": 300}],
        options_per_question=3,
        none_option=True,
        max_questions=8,
        goal="model",
        policy="greedy",
    )
    for _ in range(40):
        session, choose = study.start_session(), respondent()
        question = session.next_question()
        while question:
            question = session.answer(question, choose(question.options))

    population = study.fit_population()
    for name, importance in population.importances.items():
        print(f"Importance of {name}: {importance.mean:.0%} ({importance.low:.0%} to {importance.high:.0%})")
    for worth in population.willingness_to_pay("price"):
        print(f"{worth.criterion} {worth.at} in place of {worth.base} is worth {worth.amount.mean:+.0f}")

    market = population.simulate_market(
        {
            "ours": {"brand": "Ash", "storage": 256, "price": 550},
            "theirs": {"brand": "Cedar", "storage": 128, "price": 500},
        }
    )
    for name, share in (market.shares | {"neither": market.none_share}).items():
        print(f"Share of {name}: {share.mean:.0%} ({share.low:.0%} to {share.high:.0%})")
    print("Answering at random:", sum(person.random for person in population.respondents()))
