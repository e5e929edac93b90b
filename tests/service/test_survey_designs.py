"""Best and worst, fixed questions, attributes that only some profiles have, and refits."""

import pytest

from druthers.client import NONE, TIE, Choice, Criterion
from tests.calls import failure
from tests.samples import CARS, PHONE_CRITERIA, PHONES, car_study, cheapest, go_through
from tests.stack import wait_until

NAMES = ["Ada", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal"]
ENGINES = {"engine": ["petrol", "hybrid", "electric"], "range": [200, 400], "price": [20, 30]}


def ids(question):
    return sorted(option.id for option in question.options)


def test_best_and_worst_order_a_plain_list_of_names(client):
    session = client.create_study(NAMES, ask_worst=True, max_questions=8, seed=1, iterations=5).start_session()
    while question := session.next_question():
        best, _, _, worst = ids(question)
        assert question.ask_worst
        session.answer(question, best, worst=worst)
    ranking = [each.id for each in session.summary().ranking]
    assert (ranking[0], ranking[-1]) == ("Ada", "Hal")
    assert (session.answers[-1].chosen, session.answers[-1].worst) == (best, worst)


def test_a_worst_pick_is_checked_and_is_part_of_the_answer(client):
    session = car_study(client, ask_worst=True).start_session()
    question = session.next_question()
    a, b, c, _ = ids(question)
    for chosen, worst, message in [
        (a, a, "both the best and the worst"),
        (a, "?", "not one of"),
        (TIE, a, "choice only"),
    ]:
        assert message in failure(session.answer, question, chosen, worst=worst).message
    following = session.answer(question, a, worst=b)
    assert session.answer(question, a, worst=b) == following
    assert failure(session.answer, question, a, worst=c).reason == "ALREADY_ANSWERED"
    assert session.undo() == question
    assert session.answer(question, a, worst=c).id != following.id

    session.update(exclude=list(CARS)[2:])
    pair = session.next_question()
    assert "does not ask for the worst" in failure(session.answer, pair, "Golf", worst="Polo").message


def test_a_shelf_a_worst_pick_and_one_product_against_none_can_be_recorded(client):
    session = client.create_study(attributes=PHONES, criteria=PHONE_CRITERIA).start_session()
    shelf = [{"brand": "Ash", "storage": 64, "price": 300 + 10 * number} for number in range(30)]
    session.record(
        [
            Choice(shelf, shelf[0], worst=shelf[-1]),
            Choice(shelf[:1], shelf[0], none_option=True),
            Choice(shelf[-1:], NONE),
        ]
    )
    assert [(len(each.options), each.chosen, each.worst, each.none_option) for each in session.answers] == [
        (30, "#1", "#30", False),
        (1, "#1", None, True),
        (1, NONE, None, True),
    ]
    assert session.predict([(shelf[0], shelf[-1])])[0] > 0.8


@pytest.mark.parametrize(("settings", "asked"), [({"max_questions": 5}, 5), ({"stop_confidence": 0.01}, 2)])
def test_everyone_gets_the_fixed_questions_last(client, settings, asked):
    fixed = [["Golf", "Polo", "Up"], ["Passat", "Tiguan", "Touareg"]]
    questions = go_through(car_study(client, fixed_questions=fixed, **settings).start_session(), cheapest)
    assert (len(questions), list(map(ids, questions[-2:]))) == (asked, fixed)


def test_a_fixed_question_with_an_excluded_item_gives_its_place_to_another(client):
    study = car_study(client, fixed_questions=[["Golf", "Polo", "Up"]], max_questions=2)
    assert [len(question.options) for question in go_through(study.start_session(exclude=["Up"]))] == [2, 2]


def engine_study(client, only_for=None, **others):
    criteria = {"range": Criterion("max", only_for=only_for or {"engine": ["electric"]}), "price": "min"}
    return client.create_study(attributes=ENGINES, criteria=criteria, time_budget_ms=2, **others)


def test_an_attribute_is_blank_where_it_does_not_apply(client):
    fixed = [{"engine": "petrol", "price": 20}, {"engine": "electric", "range": 400, "price": 30}]
    study = engine_study(client, max_questions=8, fixed_questions=[fixed])
    session = study.start_session()
    questions = go_through(session)
    ranking = session.summary().ranking
    for profile in [*ranking, *(option for question in questions for option in question.options)]:
        assert ("range" in profile.values) == (profile.values["engine"] == "electric")
    assert (len(ranking), ids(questions[-1])) == (2 * 2 + 2 * 2, ["0-2-0", "2-1-1"])
    assert session.score(["0-2-0"])[0].values == fixed[0]
    assert study.criteria["range"].only_for == {"engine": ["electric"]}


@pytest.mark.parametrize(
    ("create", "message"),
    [
        (lambda c: engine_study(c, {"price": [20]}), '"price" is not one of the criteria before "range"'),
        (lambda c: engine_study(c, {"engine": ["steam"]}), 'needs some of the levels of "engine"'),
        (lambda c: engine_study(c, fixed_questions=[["0-2-0", "00-2-0"]]), "has an option twice"),
        (lambda c: engine_study(c, fixed_questions=[["0-2-0", "0-0-0"]]), "or `only_for` rules out"),
        (lambda c: engine_study(c, fixed_questions=[["0-2-0", {"engine": "petrol"}]]), '"price": a blank is not one'),
        (lambda c: car_study(c, fixed_questions=[["Golf", "Beetle"]]), '"Beetle" is not in the study'),
        (
            lambda c: car_study(c, fixed_questions=[["Golf", "Up"], ["Golf", "Polo"]], max_questions=1),
            "limit is 1 fixed",
        ),
        (lambda c: car_study(c, interactions=[("body", "colour")]), 'no criterion "colour"'),
        (lambda c: car_study(c, interactions=[("body", "body")]), "two different criteria"),
        (lambda c: car_study(c, interactions=[("body", "price"), ("price", "body")]), "is there twice"),
        (lambda c: car_study(c, interactions=("body", "price")), "pass a list of pairs"),
        (lambda c: car_study(c, ask_worst=True, options_per_question=2), "needs 3 or more options"),
        (lambda c: car_study(c, refit_every=5, inference="sor"), "need the default inference"),
    ],
)
def test_a_design_that_cannot_be_asked_is_refused(client, create, message):
    assert message in failure(create, client).message


def test_the_population_is_refitted_as_sessions_finish(client):
    study = car_study(client, refit_every=3, max_questions=4)
    first = study.start_session()
    for _ in range(3):  # However often it finishes, it counts once.
        go_through(first, cheapest)
        first.undo()
    go_through(study.start_session(), cheapest)
    assert failure(client.get_population, f"{study.name}/populations/1").reason == "NOT_FOUND"
    go_through(study.start_session(), cheapest)
    wait_until(lambda: client.get_study(study.name).population, "the refit", 90)
    newcomer = study.start_session()
    assert newcomer.population == f"{study.name}/populations/1"
    assert newcomer.predict([("Up", "Touareg")])[0] > 0.7
