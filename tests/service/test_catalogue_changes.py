import pytest

from druthers.client import Criterion, DruthersError
from tests.samples import CAR_CRITERIA, CARS, car_study, cheapest, go_through, random_table


def values_of(session):
    return {entry.id: entry.value for entry in session.summary().ranking}


def test_answers_still_count_and_removed_items_are_never_shown(client):
    alternatives, criteria = random_table(30, 3)
    study = client.create_study(alternatives, criteria, time_budget_ms=2)
    session = study.start_session()
    asked = go_through(session, most=5)
    before = values_of(session)
    gone = {option.id for question in [*asked, session.next_question()] for option in question.options}
    study.update_alternatives({"new": {"c0": 50, "c1": 50, "c2": 50}}, remove=gone)

    after = values_of(session)
    assert next(iter(after)) == "new"
    assert {name: after[name] for name in after.keys() - {"new"}} == pytest.approx(
        {name: before[name] for name in before.keys() - gone}, abs=1e-5
    )
    assert study.alternative_count == len(after) == 31 - len(gone)
    assert not gone & {option.id for question in go_through(session) for option in question.options}
    assert len(session.answers) == 15


def test_an_answer_keeps_the_values_that_were_seen(client):
    study = car_study(client)
    session = study.start_session()
    question = session.next_question()
    changed = question.options[0]
    study.update_alternatives({changed.id: CARS[changed.id] | {"price": 1}})
    assert session.next_question() == question
    session.answer(question, changed)
    assert session.answers[0].options[0].values == CARS[changed.id]
    assert study.criteria["price"].scale == (15_000, 62_000)


def test_a_question_on_screen_can_be_answered_after_its_option_is_removed(client):
    study = car_study(client)
    session = study.start_session()
    question = session.next_question()
    gone = question.options[0].id
    study.update_alternatives(remove=[gone])
    session.answer(question, gone)
    assert session.answers[0].chosen == gone
    assert gone not in [option.id for option in session.undo().options]


def test_a_new_level_starts_out_average_and_a_constant_can_start_to_vary(client):
    cars = {name: car | {"seats": 5} for name, car in CARS.items()}
    study = client.create_study(cars, CAR_CRITERIA | {"seats": "max"}, iterations=10, seed=1)
    session = study.start_session()
    go_through(session, cheapest, most=6)
    study.update_alternatives({"T7": {"price": 50_000, "range": 500, "body": "van", "seats": 7}})
    summary = session.summary()
    assert list(summary.curves["body"]) == ["hatch", "estate", "suv", "van"]
    assert list(summary.curves["seats"]) == [5, 7]
    assert session.predict([("Up", "Touareg")])[0] > 0.8
    assert session.next_question()


def test_a_declared_scale_is_kept(client):
    study = client.create_study(CARS, CAR_CRITERIA | {"price": Criterion("min", scale=(0, 100_000), unit="€")})
    curve = list(study.start_session().summary().curves["price"])
    assert (curve[0], curve[-1], study.criteria["price"].unit) == (0, 100_000, "€")


def test_a_new_item_revives_an_exhausted_session(client):
    study = client.create_study({"a": {"x": 1}, "b": {"x": 2}}, {"x": "free"})
    session = study.start_session()
    assert len(go_through(session)) == 1
    study.update_alternatives({"c": {"x": 3}})
    assert len(go_through(session)) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"remove": ["Beetle"]}, '"Beetle" is not in the catalogue'),
        ({"remove": list(CARS)[1:]}, "a question needs 2 alternatives, but the catalogue would have 1"),
        ({"put": {"Up": {}}, "remove": ["Up"]}, '"Up" is also among the alternatives to add'),
        ({"put": {"ok": {}, "ID.3": {"price": "ask"}}}, 'row "ID.3", column "price": "ask" is text'),
    ],
)
def test_a_bad_change_changes_nothing(client, change, message):
    study = car_study(client)
    with pytest.raises(DruthersError, match=message):
        study.update_alternatives(**change)
    assert {each.id: each.values for each in study.alternatives()} == CARS


def test_a_column_of_one_known_label_can_gain_the_other(client):
    study = client.create_study(
        {"a": {"x": 1, "stock": "yes"}, "b": {"x": 2, "stock": "yes"}}, {"x": "max", "stock": "max"}
    )
    study.update_alternatives({"c": {"x": 2, "stock": "no"}})
    assert study.criteria["stock"].levels == ("no", "yes")
    assert study.start_session().win_probabilities([("b", "c")]) == [1]
