"""What every deployment must be able to do."""

import grpc
import pytest

from druthers.client import Client, DruthersError
from tests.samples import car_study, cheapest, go_through


def interview(address, api_key, tls=False):
    """Two people answer, and a population is fitted to them. Returns the name of the last session."""
    with Client(address, tls=tls) as stranger, pytest.raises(DruthersError) as refusal:
        stranger.studies()
    assert refusal.value.code is grpc.StatusCode.UNAUTHENTICATED

    with Client(address, api_key=api_key, tls=tls) as client:
        study = car_study(client, max_questions=8, seed=1)
        for session in (study.start_session(), study.start_session()):
            assert len(go_through(session, cheapest)) == 8
            assert session.summary().ranking[0].id == "Up"
        assert study.fit_population().respondent_count == 2
        return session.name
