"""The studies that a worker process has loaded lately, so that a catalogue is read once for each revision."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import torch

from druthers import engine
from druthers.store.records import StudyRecord
from druthers.store.workbench import Workbench
from druthers.v1.study_pb2 import Alternative
from druthers.worker import arrays, reading
from druthers.worker.outcomes import Abandoned

# In table cells, which cost about 70 bytes each, with a flat charge for every study's model.
ROOM, FLAT_CHARGE = 3_000_000, 20_000
PRIORS_KEPT = 4


@dataclass
class Shelved:
    revision: int
    study: engine.Study
    images: dict[str, str]
    size: int
    under_priors: dict[int, engine.Study] = field(default_factory=dict)


class Shelf:
    def __init__(self, workbench: Workbench, device: torch.device) -> None:
        self._workbench, self._device = workbench, device
        self._shelved: dict[str, Shelved] = {}

    def study(self, record: StudyRecord, population: int = 0) -> tuple[engine.Study, dict[str, str]]:
        """The study under a population's prior, and its alternatives' image URLs."""
        found = self._shelved.pop(record.keys.key, None)
        if found and found.revision != record.study.revision:
            found = None
        self._shelved[record.keys.key] = found = found or self._load(record)
        while len(self._shelved) > 1 and sum(shelved.size for shelved in self._shelved.values()) > ROOM:
            del self._shelved[next(iter(self._shelved))]
        return self._under(found, record, population) if population else found.study, found.images

    def _load(self, record: StudyRecord) -> Shelved:
        images = {}

        def alternatives() -> Iterator[Alternative]:
            for alternative in self._workbench.alternatives(record.keys):
                if alternative.image_url:
                    images[alternative.id] = alternative.image_url
                yield alternative

        def check_revision() -> None:
            latest = self._workbench.study(record.keys)
            if latest is None or latest.study.revision != record.study.revision:
                raise Abandoned

        message = record.study
        try:
            study = reading.study_of(
                message, alternatives(), self._workbench.allowed_profiles(record.keys), self._device
            )
        finally:
            # A catalogue that changed while it was read may be a mixture, or fail to load at all.
            check_revision()
        cells = message.alternative_count * (len(message.criteria) + study.basis.size // 16)
        return Shelved(message.revision, study, images, FLAT_CHARGE + cells + study.latent.size**2 // 4)

    def _under(self, shelved: Shelved, record: StudyRecord, population: int) -> engine.Study:
        known, study = shelved.under_priors, shelved.study
        if population not in known:
            (stored,) = self._workbench.population_fields(record.keys, population, "prior")
            if stored is None:
                raise Abandoned
            if len(known) >= PRIORS_KEPT:
                del known[min(known)]
            known[population] = study.under(study.latent.widened(*arrays.decode_prior(stored, self._device)))
        return known[population]
