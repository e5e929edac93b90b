"""Records what this release stores, for all later ones to open: `python -m tests.store.record_format`.

Run it once for each new format version. A recorded file is never changed.
"""

import json
import sys
import tempfile
from base64 import b64encode
from pathlib import Path

from google.protobuf.json_format import MessageToDict, ParseDict

from druthers.client import NONE, SKIP, TIE, Choice, Client, Criterion, Page
from druthers.store.keys import FORMAT_VERSION
from tests.calls import bearer, call, request_type
from tests.samples import CAR_CRITERIA, CARS, PHONE_CRITERIA, PHONES, cheapest, first, go_through, shoe_study
from tests.stack import Stack

FOLDER = Path(__file__).parent / "formats"
API_KEY = "a-key-for-the-recorded-data"
ENVIRONMENT = {"DRUTHERS_API_KEYS": f"shop:{API_KEY}"}
DERIVED = (
    ":job",
    ":posterior:",
    ":derived",
    ":lane:",
    ":waiting",
    ":active",
    ":workers:",
    ":busy:",
    ":running",
    ":rate:",
)
ANN, NEWCOMER, DESIGNED = "studies/cars/sessions/ann", "studies/cars/sessions/newcomer", "studies/phones/sessions/bob"
POPULATION = "studies/cars/populations/1"
SHOPPER, SURVEY = "studies/shoes/sessions/cy", "studies/hotels/populations/1"
ROOMS = [{"id": chain, "values": {"chain": chain, "price": price}} for chain, price in (("Elm", 80), ("Oak", 120))]
PAIRS = [{"first": {"id": "Up"}, "second": {"id": "Touareg"}}, {"first": {"id": "Passat"}, "second": {"id": "Polo"}}]
SHOE_PAIRS = [{"first": {"id": "sku-0"}, "second": {"id": f"sku-{number}"}} for number in (30, 59)]

# What these return was stored, and must come back exactly. The first is a write whose receipt must be recognised.
STORED = [
    (
        "RecordChoices",
        {"name": ANN, "requestId": "once", "choices": [{"options": [{"id": "Up"}, {"id": "Golf"}], "optionId": "Up"}]},
    ),
    ("ListStudies", {}),
    ("ListAlternatives", {"parent": "studies/cars"}),
    ("ListSessions", {"parent": "studies/cars"}),
    *((method, {"name": name}) for name in (ANN, DESIGNED) for method in ("GetNextQuestion", "GetSession")),
    ("GetSessionToken", {"name": ANN}),
    ("GetPopulation", {"name": POPULATION}),
    ("ListRespondents", {"parent": POPULATION, "pageSize": 1}),
    ("ListAlternatives", {"parent": "studies/shoes"}),
    *((method, {"name": SHOPPER}) for method in ("GetNextQuestion", "GetSession")),
    ("OpenLink", {"name": "studies/shoes"}),
    ("GetSession", {"name": "studies/shoes/sessions/panel-p1"}),
    ("GetSession", {"name": "studies/hotels/sessions/guest-0"}),
    ("GetPopulation", {"name": SURVEY}),
]
# What these return is computed from what was stored, and may move a little as the engine improves.
COMPUTED = [
    ("PredictChoices", {"name": ANN, "pairs": PAIRS[:1]}),
    ("PredictChoices", {"name": NEWCOMER, "pairs": PAIRS}),
    ("SimulateMarket", {"name": POPULATION, "products": [{"id": "Up"}, {"id": "Golf"}, {"id": "Touareg"}]}),
    ("PredictChoices", {"name": SHOPPER, "pairs": SHOE_PAIRS}),
    ("PredictChoices", {"name": "studies/shoes/sessions/newcomer", "pairs": SHOE_PAIRS}),
    ("SimulateMarket", {"name": SURVEY, "products": ROOMS, "where": {"region": {"in": ["north"]}}}),
]


def ask(service, method, request):
    response = call(service, method, ParseDict(request, request_type(method)()), headers=bearer(API_KEY))
    return MessageToDict(response, always_print_fields_with_no_presence=True)


def fill_cars_and_phones(client):
    criteria = CAR_CRITERIA | {"range": Criterion("max", unit="km")}
    cars = client.create_study(CARS, criteria, study_id="cars", title="Voitures à choisir", segments=2, policy="greedy")
    for number in range(6):
        go_through(cars.start_session(f"thrifty-{number}"), cheapest, most=6)
    ann = cars.start_session("ann")
    for choose in (cheapest, lambda _: TIE, lambda _: SKIP, cheapest):
        go_through(ann, choose, most=1)
    ann.record([Choice([{"price": 9000, "body": "hatch"}, "Touareg", "Passat"], "#1")])
    cars.fit_population()
    # A later revision, with a level that the population has not seen and an unknown value.
    cars.update_alternatives({"Caddy": {"price": 30_000, "body": "van"}}, remove=["Tiguan"])
    cars.start_session("newcomer")

    phones = client.create_study(
        attributes=PHONES,
        criteria=PHONE_CRITERIA,
        prohibited=[{"storage": 256, "price": 300}],
        study_id="phones",
        options_per_question=3,
        none_option=True,
    )
    bob = phones.start_session("bob")
    for choose in (first, lambda _: NONE):
        go_through(bob, choose, most=1)


def fill_shop(client, service):
    page = Page(language="de", words={"skip": "Weiter"}, tie=False)
    shoes = shoe_study(client, study_id="shoes", goal="best", page=page)
    for number in range(6):
        go_through(shoes.start_session(f"thrifty-{number}"), cheapest, most=6)
    shopper = shoes.start_session("cy", where={"price": {"max": 120}, "size": {"in": [41, 42]}}, exclude=["sku-1"])
    shopper.update(max_questions=20)
    go_through(shopper, cheapest, most=3)
    shopper.record([Choice([f"sku-{number}" for number in range(20)], "sku-2", weight=0.2)])
    shoes.fit_population()
    shoes.patch_alternatives({"sku-3": {"price": 39}})
    shoes.link("https://shop.example", redirect="https://panel.example/done?id={id}", max_sessions=50)
    link = bearer(ask(service, "OpenLink", {"name": shoes.name})["token"])
    call(service, "JoinStudy", name=shoes.name, visitor_key="a-visitors-own-key", panel_id="p1", headers=link)
    shoes.start_session("newcomer")


def fill_survey(client):
    hotels = client.create_study(
        attributes={"chain": ["Elm", "Oak"], "price": [80, 100, 120, 140]},
        criteria={"price": "min"},
        interactions=[("chain", "price")],
        study_id="hotels",
        ask_worst=True,
        time_budget_ms=5,
    )
    for number in range(8):
        traits = {"region": ["north", "south"][number % 2]}
        guest = hotels.start_session(f"guest-{number}", traits=traits, weight=1 + number / 10)
        for _ in range(4):
            question = guest.next_question()
            best, *_, worst = sorted(question.options, key=lambda option: option.values["price"])
            guest.answer(question, best, worst=worst)
    hotels.fit_population(holdout=1)


def dump(redis, key):
    """A command that rebuilds the key, with its arguments in Base64. Unlike DUMP, any server can run it."""
    match redis.type(key):
        case b"string":
            command, parts = "SET", [redis.get(key)]
        case b"hash":
            command, parts = "HSET", [part for pair in sorted(redis.hgetall(key).items()) for part in pair]
        case b"list":
            command, parts = "RPUSH", redis.lrange(key, 0, -1)
        case b"zset":
            pairs = redis.zrange(key, 0, -1, withscores=True)
            command, parts = "ZADD", [part for member, score in pairs for part in (b"%d" % score, member)]
    return [command, key.decode(), *(b64encode(part).decode() for part in parts)]


def main():
    path = FOLDER / f"{FORMAT_VERSION}.json"
    if path.exists():
        sys.exit(f"{path} is already recorded. A change to what is stored needs a new FORMAT_VERSION.")
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        stack.worker()
        service = stack.service(environment=ENVIRONMENT)
        with Client(service.address, api_key=API_KEY) as client:
            fill_cars_and_phones(client)
            fill_shop(client, service)
            fill_survey(client)
        record = {
            name: [[method, request, ask(service, method, request)] for method, request in calls]
            for name, calls in (("stored", STORED), ("computed", COMPUTED))
        }
        lasting = [key for key in stack.redis.keys("druthers:*") if not any(part in key.decode() for part in DERIVED)]
        record["keys"] = [dump(stack.redis, key) for key in sorted(lasting)]
    sections = (f'"{name}": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]" for name, rows in record.items())
    path.write_text("{" + ",\n".join(sections) + "}\n")


if __name__ == "__main__":
    main()
