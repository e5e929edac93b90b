"""Small studies, and a way through them."""

import random

from druthers.client import SKIP, Alternative, Choice, Criterion

CARS = {
    "Golf": {"price": 28_000, "range": 410, "body": "hatch"},
    "Polo": {"price": 21_000, "range": 300, "body": "hatch"},
    "Passat": {"price": 39_000, "range": 560, "body": "estate"},
    "Tiguan": {"price": 36_000, "range": 470, "body": "suv"},
    "Up": {"price": 15_000, "range": 210, "body": "hatch"},
    "Touareg": {"price": 62_000, "range": 640, "body": "suv"},
}
CAR_CRITERIA = {"price": "min", "range": "max", "body": "category"}
PHONES = {"brand": ["Ash", "Birch", "Cedar"], "storage": [64, 128, 256], "price": [300, 500, 700]}
PHONE_CRITERIA = {"storage": "max", "price": "min"}
SHOE_CRITERIA = {
    "price": Criterion("min", unit="€"),
    "brand": "category",
    "grip": Criterion("max", levels=["poor", "fair", "good"]),
    "uses": "tags",
    "taste": "vector",
    "margin": Criterion("max", weight=3, hidden=True),
}
SECRET_MARGIN = 7_654_321
"""Every shoe's margin is a little above this."""


def shoes(count=60, brands=40, seed=0):
    """A shop's catalogue, with every kind of value. Each product comes in three variants."""
    generator = random.Random(seed)
    return [
        Alternative(
            f"sku-{number}",
            {
                "price": 40 + 2 * number,
                "brand": f"brand {number % brands}",
                "grip": ["poor", "fair", "good"][number % 3],
                "uses": generator.sample(["trail", "road", "track", "gym"], 1 + number % 2),
                "taste": [round(generator.gauss(0, 1), 2) for _ in range(4)],
                "margin": SECRET_MARGIN + generator.randrange(100),
            },
            title=f"Shoe {number}",
            url=f"https://shop.example/{number}",
            details={"size": 40 + number % 5, "in_stock": number % 7 > 0},
            group=f"product {number // 3}",
        )
        for number in range(count)
    ]


def shoe_study(client, alternatives=None, **settings):
    return client.create_study(alternatives or shoes(), SHOE_CRITERIA, **{"time_budget_ms": 5, **settings})


def car_study(client, **settings):
    """With a short search, to keep the tests quick."""
    return client.create_study(CARS, CAR_CRITERIA, **{"time_budget_ms": 5, **settings})


def slow_study(client, rows=50, **settings):
    """The paper's search never ends early, so each question takes about half a second."""
    return client.create_study(*random_table(rows, 6), policy="paper-mcts", **settings)


def random_table(rows, columns, seed=0):
    """Alternatives and their criteria, all of which are `max`."""
    generator, names = random.Random(seed), [f"c{column}" for column in range(columns)]
    alternatives = {f"item {row}": {name: generator.random() for name in names} for row in range(rows)}
    return alternatives, dict.fromkeys(names, "max")


def cheapest(question):
    return min(question.options, key=lambda option: option.values["price"])


def first(question):
    return question.options[0]


def go_through(session, choose=first, most=1000):
    """Answers up to `most` questions, and returns them."""
    asked = []
    while len(asked) < most and (question := session.next_question()):
        asked.append(question)
        session.answer(question, choose(question))
    return asked


def personal_session(study):
    """A session of a `random_table` study that shares no question with others, because it has a recorded choice."""
    session = study.start_session()
    session.record([Choice([{"c0": 0}, {"c0": 1}], SKIP, none_option=False)])
    return session
