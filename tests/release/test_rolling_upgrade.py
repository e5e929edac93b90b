"""The release's service and the present one share a Redis while an upgrade rolls."""

import pytest

from druthers.client import SKIP, Client
from tests.samples import CARS, car_study, go_through

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]


def assert_shows_only(catalogue, study, session):
    assert {each.id: each.values for each in study.alternatives()} == catalogue
    assert {each.id: each.values for each in session.summary().ranking} == catalogue
    # A new session that skips goes through every pair.
    questions = go_through(study.start_session(), lambda _: SKIP)
    shown = [option for question in questions for option in question.options]
    assert {option.id for option in shown} == catalogue.keys()
    assert [option.values for option in shown] == [catalogue[option.id] for option in shown]


def test_changes_through_the_releases_service_reach_the_present_one(release, own_stack):
    with Client(release.service(own_stack).address) as old_client:
        through_old = car_study(old_client)
        own_stack.worker()
        with Client(own_stack.service().address) as client:
            through_new = client.get_study(through_old.name)
            session, catalogue = through_new.start_session(), dict(CARS)
            assert_shows_only(catalogue, through_new, session)

            # Each service's change follows one of its own and one of the other's.
            for number, study in enumerate([through_old, through_old, through_new, through_old]):
                removed, repriced = (option.id for option in session.next_question().options)
                changes = {
                    repriced: catalogue[repriced] | {"price": 20_000 + number},
                    f"New {number}": CARS["Golf"] | {"range": 400 + number},
                }
                study.update_alternatives(changes, remove=[removed])
                catalogue |= changes
                del catalogue[removed]

                options = session.next_question().options
                assert {option.id: option.values for option in options}.items() <= catalogue.items()
                assert_shows_only(catalogue, through_new, session)


def test_the_release_does_not_start_again_on_data_that_it_would_misread(release, own_stack):
    release.service(own_stack).kill()
    own_stack.service()
    with pytest.raises(RuntimeError, match="Upgrade Druthers"):
        release.service(own_stack)
