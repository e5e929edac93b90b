"""Records what this release stores, for all later ones to open: `python -m tests.store.record_format`.

Run it once for each new format version. A recorded file is never changed.
"""

import json
import sys
import tempfile
from base64 import b64encode
from pathlib import Path

from google.protobuf.json_format import MessageToDict, ParseDict

from druthers.client import NONE, SKIP, TIE, Choice, Client, Criterion
from druthers.store.keys import FORMAT_VERSION
from tests.calls import bearer, call, request_type
from tests.samples import CAR_CRITERIA, CARS, PHONE_CRITERIA, PHONES, cheapest, first, go_through
from tests.stack import Stack

FOLDER = Path(__file__).parent / "formats"
API_KEY = "a-key-for-the-recorded-data"
ENVIRONMENT = {"DRUTHERS_API_KEYS": f"shop:{API_KEY}"}
DERIVED = (":job", ":posterior:", ":derived", ":lane:", ":waiting", ":active", ":workers:", ":busy:", ":running")
ANN, NEWCOMER, DESIGNED = "studies/cars/sessions/ann", "studies/cars/sessions/newcomer", "studies/phones/sessions/bob"
POPULATION = "studies/cars/populations/1"
PAIRS = [{"first": {"id": "Up"}, "second": {"id": "Touareg"}}, {"first": {"id": "Passat"}, "second": {"id": "Polo"}}]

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
]
# What these return is computed from what was stored, and may move a little as the engine improves.
COMPUTED = [
    ("PredictChoices", {"name": ANN, "pairs": PAIRS[:1]}),
    ("PredictChoices", {"name": NEWCOMER, "pairs": PAIRS}),
    ("SimulateMarket", {"name": POPULATION, "products": [{"id": "Up"}, {"id": "Golf"}, {"id": "Touareg"}]}),
]


def ask(service, method, request):
    response = call(service, method, ParseDict(request, request_type(method)()), headers=bearer(API_KEY))
    return MessageToDict(response, always_print_fields_with_no_presence=True)


def fill(client):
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
            fill(client)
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
