"""From a resource name to its record, or to NOT_FOUND."""

from druthers.service import names
from druthers.service.call import BYTES_PARSED_PER_VALUE, Call
from druthers.service.errors import not_found, wrong_token
from druthers.store.records import Receipt, StudyRecord
from druthers.store.sessions import Snapshot
from druthers.store.store import Store


async def find_study(store: Store, call: Call, name: str, field: str = "name") -> StudyRecord:
    if record := await store.studies.load(call.namespace, names.parse_study(name, field)):
        return record
    raise not_found(name)


async def find_session(
    store: Store, call: Call, name: str, receipt: Receipt | None = None, *, answers: bool = False
) -> Snapshot:
    """Only ever the session that the call found first, even if another has taken its id since."""
    ids, receipt_id = names.parse_session(name), receipt.id if receipt else None
    found = await store.sessions.load(call.namespace, *ids, receipt_id=receipt_id, answers=answers)
    if not found or call.session_secret not in ("", found.session.secret):
        raise wrong_token() if call.respondent else not_found(name)
    call.session_secret = found.session.secret
    return found


def values_in_answers(found: Snapshot) -> int:
    """What it costs to parse them, as `Call.offload` counts."""
    return (
        len(found.stored_answers)
        + found.session.state.recorded_options
        + sum(map(len, found.stored_answers)) // BYTES_PARSED_PER_VALUE
    )
