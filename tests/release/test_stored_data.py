"""What the release's own service and worker stored opens whole, and can be carried on with."""

from types import SimpleNamespace

import pytest

from druthers.client import NONE, SKIP, TIE, Alternative, Choice, Client, Criterion
from tests.samples import CAR_CRITERIA, CARS, PHONE_CRITERIA, PHONES, cheapest, first, go_through
from tests.stack import Stack

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]

KEY = "a-key-from-before-the-upgrade"
KEYS = ("--api-keys", f"shop:{KEY}")
ANN, BOB = "studies/cars/sessions/ann", "studies/phones/sessions/bob"
POPULATION = "studies/cars/populations/1"


def fill(client):
    pictured = [Alternative(name, values, f"https://shop.example/{name}.png") for name, values in CARS.items()]
    criteria = CAR_CRITERIA | {"range": Criterion("max", unit="km")}
    cars = client.create_study(pictured, criteria, study_id="cars", title="Voitures à choisir", iterations=10, seed=1)
    for number in range(6):
        go_through(cars.start_session(f"thrifty-{number}"), cheapest, most=6)
    ann = cars.start_session("ann")
    for choose in (cheapest, lambda _: TIE, lambda _: SKIP, cheapest, first):
        go_through(ann, choose, most=1)
    ann.undo()
    ann.record([("Up", "Golf"), Choice([{"price": 9000, "body": "hatch"}, "Touareg", "Passat"], "#1")])
    cars.fit_population()
    cars.update_alternatives({"Caddy": {"price": 30_000, "body": "van"}}, remove=["Tiguan"])
    cars.update_alternatives([Alternative("Golf", CARS["Golf"] | {"price": 26_500}, "https://shop.example/sale.png")])
    cars.start_session("newcomer")

    phones = client.create_study(
        attributes=PHONES,
        criteria=PHONE_CRITERIA,
        prohibited=[{"storage": 256, "price": 300}],
        study_id="phones",
        options_per_question=3,
        none_option=True,
        max_questions=4,
        iterations=10,
    )
    go_through(phones.start_session("finished"))
    bob = phones.start_session("bob")
    for choose in (first, lambda _: NONE):
        go_through(bob, choose, most=1)


def stored(client):
    """All that must come back exactly, by resource name."""
    found = {}
    for study in client.studies():
        alternatives = study.alternatives() if study.alternative_count else []
        found[study.name] = study.title, study.criteria, study.settings, study.population, alternatives
        for session in study.sessions():
            found[session.name] = session.population, session.answers, session.next_question(), session.token()
    population = client.get_population(POPULATION)
    found[POPULATION] = population.importances, population.curves, population.respondents()
    return found


def computed(client):
    """Numbers that follow from what is stored, and may move a little as the engine improves."""
    shares = client.get_population(POPULATION).simulate_market({name: CARS[name] for name in ("Up", "Golf")}).shares
    chances = [
        client.get_session(name).predict([("Up", "Touareg")])[0] for name in (ANN, "studies/cars/sessions/newcomer")
    ]
    return [shares["Up"].mean, *chances]


@pytest.fixture(scope="module")
def upgraded(release, tmp_path_factory):
    """The present service on the release's data, and what each of the two read there before anything was changed."""
    with Stack(tmp_path_factory.mktemp("upgrade")) as stack:
        old_worker, old_service = release.worker(stack), release.service(stack, *KEYS)
        with Client(old_service.address, api_key=KEY) as client:
            fill(client)
            before = SimpleNamespace(stored=stored(client), computed=computed(client))
            token = client.get_session(BOB).token()
        old_service.kill()
        old_worker.kill()

        service = stack.service(*KEYS)
        stack.worker()
        with Client(service.address, api_key=KEY) as client:
            after = SimpleNamespace(stored=stored(client), computed=computed(client))
            yield SimpleNamespace(client=client, address=service.address, before=before, after=after, bobs_token=token)


def test_everything_reads_as_it_did(upgraded):
    assert len(upgraded.before.stored) == 13  # Two studies, ten sessions and a population.
    assert upgraded.after.stored == upgraded.before.stored
    assert upgraded.after.computed == pytest.approx(upgraded.before.computed, abs=0.1)


def test_a_respondent_finishes_with_the_old_token(upgraded):
    with Client(upgraded.address, api_key=upgraded.bobs_token) as client:
        bob = client.get_session(BOB)
        assert [question.number for question in go_through(bob)] == [3, 4]
        summary = bob.summary()
    assert (summary.stop_reason, summary.ranking_size) == ("max_questions", 3**3 - 3)


def test_an_old_history_can_be_undone_and_added_to(upgraded):
    ann = upgraded.client.get_session(ANN)
    history = ann.answers
    ann.undo()
    (question,) = go_through(ann, cheapest, most=1)
    *kept, added = ann.answers
    assert (kept, added.chosen) == (history[:-1], cheapest(question).id)


def test_the_catalogue_can_be_changed(upgraded):
    cars = upgraded.client.get_study("studies/cars")
    expected = {each.id: each for each in cars.alternatives() if each.id != "Polo"}
    changes = [Alternative("Bargain", {"price": 9000, "range": 640, "body": "hatch"}), Alternative("Up", {"price": 1})]
    cars.update_alternatives(changes, remove=["Polo"])
    expected |= {each.id: each for each in changes}
    assert {each.id: each for each in cars.alternatives()} == expected

    session = cars.start_session()
    shown = [option for question in go_through(session, cheapest, most=5) for option in question.options]
    assert shown == [expected[option.id] for option in shown]
    ranking = upgraded.client.get_session(ANN).summary().ranking
    assert {each.id: Alternative(each.id, each.values, each.image_url) for each in ranking} == expected


def test_a_second_population_includes_the_old_sessions(upgraded):
    population = upgraded.client.get_study("studies/cars").fit_population()
    assert population.name == "studies/cars/populations/2"
    assert ANN in {person.session for person in population.respondents()}
