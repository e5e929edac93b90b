"""A dealer's car finder, with a budget, a feed and a re-ranked page. Run `druthers serve --embedded` first.

python examples/recommender.py [ADDRESS]
"""

import sys
from pathlib import Path

from druthers.client import Alternative, Choice, Client, Criterion, read_table

BUDGET = 150_000
CRITERIA = {
    "price": Criterion("min", unit="$"),
    "horsepower": "max",
    "mpg": "max",
    "body": "category",
    # The dealer's own score orders the cars until the shopper has said anything, and is never shown.
    "power for money": Criterion("max", weight=3, hidden=True),
}


def listing(name, row):
    values = {column: value for column, value in row.items() if column != "country"}
    values["power for money"] = row["horsepower"] / row["price"]
    details = {"country": row["country"], "in stock": True}
    return Alternative(name.lower().replace(" ", "-"), values, title=name, details=details, group=name.split()[0])


def shopper(cars):
    """Stands in for a person, who wants the most power that the budget allows."""
    return max(cars, key=lambda car: car.values["horsepower"])


def show(heading, cars):
    print(f"{heading}: " + "; ".join(f"{car.title} (${car.values['price']:,})" for car in cars))


with Client(*sys.argv[1:]) as client:
    table = read_table(Path(__file__).with_name("cars.csv"))
    cars = [listing(name, row) for name, row in table.alternatives.items()]
    study = client.create_study(cars, CRITERIA, goal="best", max_questions=6)

    session = study.start_session(where={"price": {"max": BUDGET}, "in stock": {"in": [True]}})
    show("Before any answer", session.summary(top=3, one_per_group=True).ranking)
    question = session.next_question()
    while question:
        show(f"Question {question.number}", question.options)
        question = session.answer(question, shopper(question.options))
    ranking = session.summary(top=3, one_per_group=True).ranking
    show("Recommended", ranking)

    # The feed: the favourite is sold, a dearer car comes within the budget, and one id is long gone.
    changes = {ranking[0].id: {"in stock": False}, "bentley-continental-gt": {"price": 99_000}, "edsel": {"price": 1}}
    print("The feed passed over", study.patch_alternatives(changes, skip_missing=True))

    # The dealer's own search has found a page of coupes. Druthers orders it, and learns from the click.
    page = session.score([car.id for car in cars if car.values["body"] == "coupe"], skip_missing=True)
    show("Coupes, re-ranked", page[:3])
    session.record([Choice([car.id for car in page], chosen=shopper(page).id, weight=0.2)], skip_missing=True)

    session.update(exclude=[page[0].id])  # "Not this one."
    show("Now recommended", session.summary(top=3, one_per_group=True).ranking)
