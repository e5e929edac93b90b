"""What a session token may not learn."""

import struct

import pytest

from druthers.client import Choice
from tests.calls import bearer, call
from tests.samples import SECRET_MARGIN, shoe_study, shoes


def test_no_reply_to_a_token_has_a_hidden_name_or_value_or_a_filter(service, client):
    study = shoe_study(client)
    session = study.start_session(where={"margin": {"min": SECRET_MARGIN}}, exclude=["a secret id"])
    session.record([Choice(["sku-1", "sku-2"], "sku-1", weight=0.2)])
    assert "margin" in session.summary(top=100, trace=True).importances  # Now cached, but not for the token.

    def as_token(method, **fields):
        return call(service, method, name=session.name, headers=bearer(session.token()), **fields)

    replies = [as_token("GetNextQuestion")]
    replies.append(as_token("AnswerQuestion", question_id=replies[0].progress.question.id, outcome="OUTCOME_TIE"))
    replies += [as_token("GetSession"), as_token("UndoAnswer"), as_token("UpdateSession", exclude=["sku-3"])]
    replies += [as_token("GetSummary", page_size=100, include_trace=True), as_token("GetSummary", one_per_group=True)]
    secrets = [b"margin", b"taste", b"a secret id", *(struct.pack("<d", SECRET_MARGIN + n) for n in range(100))]
    secrets += [struct.pack("<4f", *shoe.values["taste"]) for shoe in shoes()]
    sent = b"".join(reply.SerializeToString() for reply in replies)
    assert b"price" in sent
    assert [secret for secret in secrets if secret in sent] == []


def test_a_key_gets_hidden_values_in_results_and_history_but_not_in_questions_or_reasons(client):
    session = shoe_study(client).start_session()
    question = session.next_question()
    assert {name for option in question.options for name in option.values} == {"price", "brand", "grip", "uses"}
    session.answer(question, question.options[0])
    summary = session.summary()
    assert {"margin", "taste"} <= session.answers[0].options[0].values.keys() & summary.ranking[0].contributions.keys()
    reasons = " ".join([question.reason, *(each.reason for each in summary.ranking)])
    assert "margin" not in reasons and "taste" not in reasons
    # An option that is sent back as it came still stands for the whole item.
    ids = [option.id for option in question.options]
    assert session.predict([question.options]) == pytest.approx(session.predict([ids]))


def test_a_questions_id_cannot_be_worked_out_from_its_values(client):
    first, second = (shoe_study(client, shoes(2), seed=1).start_session().next_question() for _ in range(2))
    assert (first.options, first.id == second.id) == (second.options, False)
