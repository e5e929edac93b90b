"""An iterator will do wherever the client takes a list, although it can be read only once."""

import pytest

from druthers.client import Alternative, Choice, Criterion
from tests.samples import CAR_CRITERIA, CARS, PHONES, car_study

SIZES = ["S", "M", "L"]


@pytest.mark.parametrize("criteria", [None, {"storage": "max", "price": "min"}], ids=["guessed", "given"])
def test_attributes_keep_every_level(client, criteria):
    study = client.create_study(attributes={name: iter(levels) for name, levels in PHONES.items()}, criteria=criteria)
    assert {name: list(criterion.levels) for name, criterion in study.criteria.items()} == PHONES


def test_a_criterion_keeps_its_levels_however_often_it_is_used(client):
    size = Criterion("max", levels=iter(SIZES))
    attributes = {"top": reversed(SIZES), "trousers": reversed(SIZES)}
    study = client.create_study(attributes=attributes, criteria={"top": size, "trousers": size})
    assert [list(criterion.levels) for criterion in study.criteria.values()] == [SIZES, SIZES]


def test_prohibited_profiles_are_never_ranked(client):
    rules = ({"brand": brand, "price": 300} for brand in ("Ash", "Birch"))
    ranking = client.create_study(attributes=PHONES, prohibited=rules).start_session().summary().ranking
    assert {entry.values["brand"] for entry in ranking if entry.values["price"] == 300} == {"Cedar"}


def test_a_catalogue_is_made_and_changed_whole(client):
    study = client.create_study(Alternative(name, values) for name, values in CARS.items())
    assert study.criteria.keys() == CAR_CRITERIA.keys()
    study.update_alternatives(iter([Alternative("Copy", CARS["Up"])]), remove=iter(["Golf", "Polo"]))
    assert {each.id for each in study.alternatives()} == {"Copy", "Passat", "Tiguan", "Touareg", "Up"}


def test_a_choice_keeps_its_options_however_often_it_is_recorded(client):
    session = car_study(client).start_session()
    choice = Choice(iter(["Golf", "Polo", {"range": 700}]), {"range": 700})
    session.record(iter([choice, choice, iter(["Up", "Golf"])]))
    recorded = [([option.id for option in answer.options], answer.chosen) for answer in session.answers]
    assert recorded == [(["Golf", "Polo", "#3"], "#3"), (["Golf", "Polo", "#3"], "#3"), (["Up", "Golf"], "Up")]


def test_pairs_are_read_in_order(client):
    session = car_study(client).start_session()
    pairs = [("Up", "Touareg"), ("Golf", "Polo")]
    assert session.predict(map(iter, pairs)) == pytest.approx(session.predict(pairs))
    assert session.win_probabilities(map(iter, pairs)) == pytest.approx(session.win_probabilities(pairs))
