"""A session's `where`, `exclude` and own number of questions."""

import pytest
from grpc import StatusCode

from druthers.client import Client
from tests.calls import failure
from tests.samples import PHONES, cheapest, go_through, shoe_study, shoes

SHOES = shoes()


@pytest.fixture(scope="module")
def study(client):
    return shoe_study(client, goal="best", max_questions=6)


def ranked_ids(session, **options):
    return {each.id for each in session.summary(**options).ranking}


@pytest.mark.parametrize(
    ("where", "passes"),
    [
        ({"price": {"min": 50, "max": 90}}, lambda shoe: 50 <= shoe.values["price"] <= 90),
        (
            {"size": {"in": [42, 43]}, "in_stock": {"in": [True]}},
            lambda shoe: shoe.details["size"] in (42, 43) and shoe.details["in_stock"],
        ),
        ({"grip": {"min": "fair"}, "price": {"max": None}}, lambda shoe: shoe.values["grip"] != "poor"),
        (
            {"uses": {"in": ["trail", "moon"], "not_in": ["gym"]}},
            lambda shoe: set(shoe.values["uses"]) & {"trail", "gym"} == {"trail"},
        ),
    ],
    ids=["numbers", "details", "ordered labels", "tags"],
)
def test_questions_rankings_and_chances_keep_to_the_filter(study, where, passes):
    session = study.start_session(where=where, exclude=["sku-8", "no such shoe"])
    allowed = {shoe.id for shoe in SHOES if passes(shoe)} - {"sku-8"}
    assert {option.id for question in go_through(session, cheapest) for option in question.options} <= allowed
    summary = session.summary()
    assert ({each.id for each in summary.ranking}, summary.ranking_size) == (allowed, len(allowed))
    assert sum(each.p_best for each in summary.ranking) == pytest.approx(1)
    scores = session.score([shoe.id for shoe in SHOES])
    assert [each.id for each in scores] == [each.id for each in summary.ranking]
    assert set(scores.left_out) == {shoe.id for shoe in SHOES} - allowed


def test_an_unknown_value_passes_only_not_in(client):
    study = client.create_study({"a": {"x": 1, "y": 1}, "b": {"x": 2, "y": 2}, "c": {"y": 3}})
    rules = [{"min": 0}, {"max": 9}, {"in": [1, 2]}, {"not_in": [1]}]
    assert [ranked_ids(study.start_session(where={"x": rule})) for rule in rules] == [{"a", "b"}] * 3 + [{"b", "c"}]


def test_a_change_mid_way_withdraws_only_a_question_that_breaks_it_and_undo_does_not_bring_that_back(study):
    session = study.start_session()
    first = session.next_question()
    session.update(where={"price": {"max": 1000}})
    assert session.next_question() == first
    second = session.answer(first, first.options[0])
    banned = {first.options[0].id, second.options[0].id}
    session.update(exclude=banned)
    assert not banned & {option.id for option in session.next_question().options}
    assert not banned & {option.id for option in session.undo().options}
    assert len(ranked_ids(session)) == 60 - len(banned)
    session.update(exclude=[], where={})
    assert len(ranked_ids(session)) == 60


def test_an_item_that_becomes_too_dear_leaves_the_open_question(client):
    study = shoe_study(client)
    session = study.start_session(where={"price": {"max": 100}})
    dear = session.next_question().options[0].id
    study.patch_alternatives({dear: {"price": 101}})
    assert dear not in {option.id for option in session.next_question().options} | ranked_ids(session)


@pytest.mark.parametrize(("most", "left"), [(40, ["sku-0"]), (39, [])])
def test_one_item_or_none_stops_the_session_until_there_are_more(client, most, left):
    study = shoe_study(client, goal="best", stop_confidence=0.99)
    session = study.start_session(where={"price": {"max": most}})
    summary = session.summary(trace=True, one_per_group=True)
    assert (summary.stop_reason, [each.id for each in summary.ranking]) == ("too_few_alternatives", left)
    assert (summary.confidence, summary.expected_regret) == (len(left), 0)
    assert session.next_question() is None
    study.patch_alternatives({"sku-1": {"price": 30}, "sku-2": {"price": 31}})
    assert session.next_question()


def test_a_finished_session_can_be_extended(client):
    session = shoe_study(client, max_questions=2).start_session()
    assert len(go_through(session)) == 2
    session.update(max_questions=3)
    assert [(question.number, question.max_questions) for question in go_through(session)] == [(3, 3)]
    confident = shoe_study(client, stop_confidence=0.1).start_session()
    assert (confident.next_question(), confident.summary().stop_reason) == (None, "confident")
    confident.update(max_questions=2)
    assert len(go_through(confident)) == 2


def test_a_confident_session_can_be_extended_after_a_click(client):
    session = shoe_study(client, stop_confidence=0.1, fixed_questions=[["sku-0", "sku-1"]]).start_session()
    assert len(go_through(session)) == 1
    session.record([("sku-2", "sku-3")])
    session.update(max_questions=3)
    assert len(go_through(session)) == 2


def test_a_token_may_add_to_exclude_and_no_more(service, study):
    session = study.start_session(exclude=["sku-0"])
    with Client(service.address, api_key=session.token()) as respondent:
        own = respondent.get_session(session.name)
        own.update(exclude=["sku-1"])
        own.update(exclude=[])
        for change in ({"where": {}}, {"max_questions": 99}, {"exclude": ["sku-2"], "where": {"price": {"min": 1}}}):
            assert failure(own.update, **change).code is StatusCode.PERMISSION_DENIED
    assert {shoe.id for shoe in SHOES} - ranked_ids(session) == {"sku-0", "sku-1"}


def test_one_result_for_each_group(study):
    session = study.start_session(where={"in_stock": {"in": [True]}})
    every, grouped = session.summary().ranking, session.summary(one_per_group=True)
    firsts = {each.group: each.id for each in reversed(every)}
    assert [each.id for each in grouped.ranking] == [each.id for each in every if each.id in firsts.values()]
    assert (grouped.ranking_size, sum(each.p_best for each in grouped.ranking)) == (20, pytest.approx(1))


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ({"prize": {"max": 1}}, 'no criterion or detail "prize"'),
        ({"price": {"under": 1}}, '"under" is not one of min, max, in and not_in'),
        ({"price": 100}, "needs rules for each name"),
        ({"price": {"max": "100"}}, '"100" is text'),
        ({"price": {"max": float("nan")}}, "not a finite number"),
        ({"size": {"in": 42}}, "in needs a list"),
        ({"grip": {"min": "great"}}, '"great" is not one of the levels'),
        ({"brand": {"min": "a"}}, "min needs a number"),
        ({"uses": {"max": 1}}, "tags have no order"),
        ({"taste": {"min": 0}}, "a vector cannot be filtered on"),
    ],
)
def test_a_bad_filter_is_refused_with_its_cause(study, where, cause):
    assert cause in failure(study.start_session, where=where).message


def test_generated_profiles_take_no_filter(client):
    study = client.create_study(attributes=PHONES)
    assert "needs a catalogue" in failure(study.start_session, where={"price": {"max": 500}}).message
