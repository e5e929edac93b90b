"""Studies themselves."""

import json
import secrets
from collections.abc import Mapping, Sequence

from redis.asyncio import Redis

from druthers.store import keys
from druthers.store.catalogues import Catalogues
from druthers.store.keys import ANY_STUDY, StudyKeys
from druthers.store.paging import ids_after
from druthers.store.records import Receipt, StudyRecord
from druthers.store.scripts import Scripts, fields_of
from druthers.v1.study_pb2 import Study


class Studies:
    def __init__(self, redis: Redis, scripts: Scripts, catalogues: Catalogues) -> None:
        self._redis, self._scripts, self._catalogues = redis, scripts, catalogues

    async def load(self, namespace: str, study_id: str) -> StudyRecord | None:
        uids = keys.study_uids(namespace)
        if not (found := await self._scripts.run("load_study", uids=uids, study_id=study_id, any_study=ANY_STUDY.key)):
            return None
        uid, fields = found
        return StudyRecord.parse(StudyKeys.of(uid.decode()), fields_of(fields))

    async def create(
        self,
        namespace: str,
        study_id: str,
        study: Study,
        batches: Sequence[bytes],
        profiles: list[list[int]],
        receipt: Receipt,
    ) -> None:
        """Does nothing if the id is taken, or if this request made a study that has been deleted.

        `batches` hold the catalogue. `profiles` are some that a design allows, as level indices.
        """
        own = StudyKeys.of(secrets.token_hex(8))
        await self._catalogues.stage(own, batches)
        await self._scripts.run(
            "create_study",
            uids=keys.study_uids(namespace),
            ids=keys.study_ids(namespace),
            deletions=keys.DELETIONS,
            catalogue=own.catalogue,
            study_id=study_id,
            uid=own.uid,
            count=study.alternative_count,
            study=study.SerializeToString(),
            profiles=json.dumps(profiles),
            creation=receipt.fingerprint,
        )

    async def change_link(
        self, study: StudyRecord, receipt: Receipt, *, is_open: bool, settings: Mapping[str, object]
    ) -> tuple[str, str] | None:
        """The fingerprint that is stored under the receipt's id, and the link's secret. None if the study is gone."""
        found = await self._scripts.run(
            "change_link",
            study=study.keys.key,
            receipt=receipt.kept_by(study.keys),
            open=int(is_open),
            new_secret=secrets.token_hex(16),
            settings={f"link_{name}": value for name, value in settings.items()},
        )
        return (found[0].decode(), found[1].decode()) if found else None

    async def ids(self, namespace: str, after: str, count: int) -> list[str]:
        return await ids_after(self._redis, keys.study_ids(namespace), after, count)
