"""Whatever a caller sends, the reply is a result with finite numbers or a refusal, and never the service's own fault.

Set DRUTHERS_TEST_EXAMPLES to a factor above 1 to search for longer.
"""

import math
import os

import pytest
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass
from google.protobuf.struct_pb2 import Struct, Value
from grpc import StatusCode
from hypothesis import given, settings
from hypothesis import strategies as st

from druthers.client import DruthersError
from druthers.v1 import study_pb2
from tests import calls
from tests.calls import call, request_type
from tests.samples import CARS, car_study

EFFORT = int(os.environ.get("DRUTHERS_TEST_EXAMPLES", 1))
# Those that a key can call.
METHODS = {name: method for name, method in calls.METHODS.items() if name != "JoinStudy"}
REFUSALS = {
    StatusCode.INVALID_ARGUMENT,
    StatusCode.NOT_FOUND,
    StatusCode.ALREADY_EXISTS,
    StatusCode.FAILED_PRECONDITION,
    StatusCode.ABORTED,
}
EXTREMES = [0.0, -0.0, 1.0, -1.0, 1 + 2e-16, 5e-324, 1e-300, 1e-40, 1e-9, 1e9, 1e39, -1e39, 1e100, -1e100]
NUMBERS = st.sampled_from(EXTREMES) | st.floats(-1e100, 1e100) | st.integers(0, 5).map(float)
WORDS = ["Golf", "price", "body", "suv", "0-0", "%s", "%d", "a:b", "*", "\0", "\r\n", "é" * 256, "😀" * 257, "9" * 5000]
TEXTS = st.sampled_from(WORDS) | st.text(max_size=8)
SCALARS = {
    FieldDescriptor.CPPTYPE_STRING: TEXTS,
    FieldDescriptor.CPPTYPE_BOOL: st.booleans(),
    FieldDescriptor.CPPTYPE_DOUBLE: NUMBERS | st.sampled_from([math.nan, math.inf, -math.inf, 1e308]),
    FieldDescriptor.CPPTYPE_FLOAT: st.sampled_from([0.0, 1.0, 1e-40, 3e38, math.nan, math.inf]),
    FieldDescriptor.CPPTYPE_ENUM: st.integers(-1, 10),
    FieldDescriptor.CPPTYPE_INT32: st.sampled_from([-(2**31), -1, 0, 1, 2, 7, 1001, 2**31 - 1]),
    FieldDescriptor.CPPTYPE_INT64: st.sampled_from([-(2**63), -1, 0, 2**63 - 1]),
}


def numbers_in(message):
    for field, value in message.ListFields():
        is_map = field.message_type and field.message_type.GetOptions().map_entry
        for each in value.values() if is_map else value if field.is_repeated else [value]:
            yield from numbers_in(each) if isinstance(each, Message) else [each] * isinstance(each, float)


def attempt(service, method, request=None, **fields):
    """The response, or None after a proper refusal."""
    try:
        response = call(service, method, request, timeout=100, **fields)
    except DruthersError as error:
        assert error.code in REFUSALS and error.reason, f"{method}: {error}"
        return None
    assert all(map(math.isfinite, numbers_in(response))), f"{method}: {response}"
    return response


def mutate(message, draw, depth=0):
    """Sets, clears, repeats or descends into one field, found from the descriptor alone."""
    field = draw(st.sampled_from(list(message.DESCRIPTOR.fields)))
    if draw(st.integers(0, 7)) == 7 or depth > 6:
        message.ClearField(field.name)
    elif not field.message_type and field.is_repeated:
        getattr(message, field.name).append(draw(SCALARS[field.cpp_type]))
    elif not field.message_type:
        setattr(message, field.name, draw(SCALARS[field.cpp_type]))
    elif isinstance(message, Struct):
        mutate(message.fields[draw(st.sampled_from([*sorted(message.fields), "colour", ""]))], draw, depth + 1)
    elif field.message_type.GetOptions().map_entry:
        mutate(getattr(message, field.name)[draw(TEXTS)], draw, depth + 1)
    elif not field.is_repeated:
        mutate(getattr(message, field.name), draw, depth + 1)
    else:
        entries = getattr(message, field.name)
        index = draw(st.integers(0, len(entries)))
        if index == len(entries):
            entries.append(entries[0] if entries else GetMessageClass(field.message_type)())
        mutate(entries[index], draw, depth + 1)


@pytest.fixture(scope="module")
def population(client):
    study = car_study(client)
    for _ in range(3):
        study.start_session().record([("Up", "Touareg"), ("Polo", "Passat"), ("Golf", "Tiguan")])
    return study.fit_population().name


def sound_request(method, client, population):
    """A request that would succeed, about a study and a session of its own."""
    study = car_study(client, policy="random")
    session, service = study.start_session(), METHODS[method].containing_service.name
    items = [{"id": name, "values": values} for name, values in CARS.items()]
    kinds = {"price": "MIN", "range": "MAX", "body": "CATEGORY"}
    known = {
        "name": {"StudyService": study.name, "SessionService": session.name}.get(service, population),
        "parent": population if method == "ListRespondents" else study.name,
        "study": {"criteria": [{"name": name, "kind": f"CRITERION_KIND_{kind}"} for name, kind in kinds.items()]},
        "alternatives": items,
        "products": items[:2],
        "pairs": [{"first": items[0], "second": {"id": "Polo"}}],
        "choices": [{"options": [items[0], {"id": "Polo"}], "option_id": "Golf"}],
        "price_criterion": "price",
        "where": {"price": {"max": 40_000}, "body": {"not_in": ["suv"]}},
        "exclude": ["Up"],
    }
    if method in ("AnswerQuestion", "UndoAnswer"):
        question = session.next_question()
        known |= {"question_id": question.id, "option_id": question.options[0].id}
        session.record([("Golf", "Polo")])
    fields = METHODS[method].input_type.fields_by_name
    return request_type(method)(**{name: value for name, value in known.items() if name in fields})


@pytest.mark.parametrize("method", METHODS)
def test_a_request_with_a_few_odd_fields(service, client, population, method):
    nested = any(field.message_type for field in METHODS[method].input_type.fields)

    @settings(max_examples=(30 if nested else 8) * EFFORT)
    @given(st.data())
    def check(data):
        request = sound_request(method, client, population)
        for _ in range(data.draw(st.integers(1, 3))):
            mutate(request, data.draw)
        attempt(service, method, request)

    check()


@settings(max_examples=100 * EFFORT)
@given(st.sampled_from(sorted(METHODS)), st.binary(max_size=40))
def test_any_bytes(service, method, data):
    attempt(service, method, data)


@st.composite
def cells(draw, columns):
    """Mostly a column's own values; now and then unknown, or a number from anywhere."""
    row = {}
    for name, (kind, values) in columns.items():
        numeric = kind != "CATEGORY" and not isinstance(values[0], str)
        if (luck := draw(st.integers(0, 9))) < 9:
            row[name] = draw(NUMBERS if numeric and luck == 8 else st.sampled_from(values))
    return row


@st.composite
def study_requests(draw):
    """Studies at the edges of what is accepted, with the columns to draw more items from."""
    paper, generated = draw(st.sampled_from([(False, False), (False, True), (True, False)]))
    columns, criteria = {}, []
    for name in draw(st.lists(st.sampled_from(WORDS[:-2]), min_size=1, max_size=3, unique=True)):
        kind = draw(st.sampled_from(["MAX", "MIN"] if paper else ["MAX", "MIN", "FREE", "CATEGORY"]))
        labelled = kind != "FREE" and draw(st.integers(0, 3)) == 3
        values = draw(
            st.lists(
                st.sampled_from(WORDS[:-2]) if labelled else NUMBERS,
                min_size=1 + (not columns),
                max_size=4,
                unique=True,
            )
        )
        columns[name] = kind, values
        criteria.append(study_pb2.Criterion(name=name, kind=f"CRITERION_KIND_{kind}"))
        if generated or labelled or kind == "CATEGORY":
            criteria[-1].levels.extend(Value(**{"string_value" if labelled else "number_value": v}) for v in values)
        elif draw(st.integers(0, 3)) == 3:
            criteria[-1].scale.low, criteria[-1].scale.high = sorted([draw(NUMBERS), draw(NUMBERS)])
    optional = {
        "goal": st.integers(1, 3),
        "sharpness": st.sampled_from([0.01, 1000]),
        "stop_confidence": st.sampled_from([1e-9, 1]),
        "max_questions": st.sampled_from([1, 80]),
        "segments": st.sampled_from([1, 32]),
        "seed": SCALARS[FieldDescriptor.CPPTYPE_INT64],
        "time_budget_ms": st.just(0),
    }
    chosen = {"iterations": st.integers(1, 3), "policy": st.integers(1, 9 if paper else 3)}
    if paper:
        chosen |= {"inference": st.integers(1, 4), "fit_steps": st.sampled_from([1, 20])}
        optional |= {"fit_draws": st.just(2), "learning_rate": st.sampled_from([1e-9, 1])}
    else:
        optional |= {"options_per_question": st.sampled_from([3, 6]), "none_option": st.booleans()}
    study = {"criteria": criteria, "settings": draw(st.fixed_dictionaries(chosen, optional=optional))}
    rows = [] if generated else draw(st.lists(cells(columns), min_size=2, max_size=7))
    return {"study": study, "alternatives": [{"id": str(n), "values": row} for n, row in enumerate(rows)]}, columns


def items_for(data, columns):
    return [{"id": name, "values": data.draw(cells(columns))} for name in ("one", "two")]


def interview(service, study, data, columns):
    name = call(service, "CreateSession", parent=study.name).session.name
    progress = attempt(service, "GetNextQuestion", name=name).progress
    for _ in range(2):
        if question := progress.question if progress.HasField("question") else None:
            said = [{"option_id": question.options[-1].id}, {"outcome": "OUTCOME_TIE"}]
            said += [{"outcome": "OUTCOME_NONE"}] * question.none_option
            answer = data.draw(st.sampled_from(said))
            progress = attempt(service, "AnswerQuestion", name=name, question_id=question.id, **answer).progress
    attempt(service, "RecordChoices", name=name, choices=[{"options": items_for(data, columns), "option_id": "one"}])
    return name


@settings(max_examples=25 * EFFORT)
@given(study_requests(), st.data())
def test_an_extreme_study_can_be_gone_through(service, request_and_columns, data):
    request, columns = request_and_columns
    if created := attempt(service, "CreateStudy", **request):
        name = interview(service, created.study, data, columns)
        one, two = items_for(data, columns)
        attempt(service, "UpdateAlternatives", parent=created.study.name, alternatives=[one])
        attempt(service, "GetNextQuestion", name=name)
        attempt(service, "GetSummary", name=name, include_trace=data.draw(st.booleans()))
        attempt(service, "ScoreAlternatives", name=name, alternatives=[one, two])
        for method in ("PredictChoices", "GetWinProbabilities"):
            attempt(service, method, name=name, pairs=[{"first": one, "second": two}])
        call(service, "DeleteStudy", name=created.study.name)


@pytest.mark.slow
@settings(max_examples=4 * EFFORT)
@given(study_requests().filter(lambda drawn: "inference" not in drawn[0]["study"]["settings"]), st.data())
def test_an_extreme_study_can_have_a_population(service, client, request_and_columns, data):
    request, columns = request_and_columns
    if created := attempt(service, "CreateStudy", **request):
        for _ in range(2):
            interview(service, created.study, data, columns)
        name = client.get_study(created.study.name).fit_population().name
        attempt(service, "GetPopulation", name=name)
        attempt(service, "ListRespondents", parent=name)
        attempt(service, "SimulateMarket", name=name, products=items_for(data, columns))
        attempt(service, "GetWillingnessToPay", name=name, price_criterion=next(iter(columns)))
        attempt(service, "GetSummary", name=interview(service, created.study, data, columns))
