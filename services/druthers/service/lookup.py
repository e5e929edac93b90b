"""From a resource name to its record, or to NOT_FOUND."""

from druthers.service import names
from druthers.service.call import Call
from druthers.service.errors import not_found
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
    receipt_id = receipt.id if receipt else ""
    ids = names.parse_session(name)
    if snapshot := await store.sessions.load(call.namespace, *ids, receipt_id=receipt_id, answers=answers):
        return snapshot
    raise not_found(name)
