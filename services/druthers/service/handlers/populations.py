"""PopulationService."""

from google.protobuf.message import Message

from druthers.jobs.job import Job, Kind
from druthers.jobs.lanes import Queue
from druthers.jobs.states import State
from druthers.jobs.submissions import Obstacle
from druthers.service import names, paging
from druthers.service.call import BYTES_PARSED_PER_VALUE, Call
from druthers.service.dispatch import Dispatcher, no_worker
from druthers.service.errors import invalid, not_found, not_now, over_limit, overloaded, quoted
from druthers.service.large_messages import Serialized, as_field
from druthers.service.lookup import find_study
from druthers.service.validation.choices import resolve
from druthers.service.validation.values import is_labelled, numbered
from druthers.store.populations import MOST_DETAILED
from druthers.store.records import StudyRecord, digest
from druthers.store.store import Store
from druthers.v1 import population_pb2 as api
from druthers.v1.study_pb2 import CriterionKind, Inference

MOST_PRODUCTS = 100


class PopulationHandlers:
    def __init__(self, store: Store, dispatcher: Dispatcher) -> None:
        self._store, self._dispatcher = store, dispatcher

    async def fit_population(self, request: api.FitPopulationRequest, call: Call) -> api.FitPopulationResponse:
        receipt = await call.receipt(request)
        study = await find_study(self._store, call, request.parent, "parent")
        if study.settings.inference != Inference.INFERENCE_VI:
            raise not_now("PAPER_INFERENCE", "populations need the default inference, vi")
        number = await self._store.populations.begin(study, receipt)
        return api.FitPopulationResponse(population=await self._follow(study, number, call))

    async def get_population(self, request: api.GetPopulationRequest, call: Call) -> api.GetPopulationResponse:
        study_id, number = names.parse_population(request.name)
        study = await find_study(self._store, call, names.study(study_id))
        return api.GetPopulationResponse(population=await self._follow(study, number, call))

    async def list_respondents(self, request: api.ListRespondentsRequest, call: Call) -> Serialized:
        start, size = paging.offset_in(paging.place_of(request)), paging.size_of(request)
        study, number = await self._detailed(request.parent, call, "parent")
        found = await self._store.populations.respondents(study, number, start, size + 1)
        token = paging.token_for(str(start + size)) if len(found) > size else ""
        head = api.ListRespondentsResponse(next_page_token=token)
        work = len(found) + sum(map(len, found)) // BYTES_PARSED_PER_VALUE
        respondents = await call.offload(lambda: [_with_name(data, study) for data in found[:size]], work)
        return Serialized.of(head, as_field(head.RESPONDENTS_FIELD_NUMBER, *respondents))

    async def simulate_market(self, request: api.SimulateMarketRequest, call: Call) -> api.SimulateMarketResponse:
        if not request.products:
            raise invalid("products", "at least one is required")
        if len(request.products) > MOST_PRODUCTS:
            raise over_limit("products", len(request.products), MOST_PRODUCTS, "products")
        if request.rule not in api.ShareRule.values():
            raise invalid("rule", f"{request.rule} is not one of its values")
        study, _ = await self._detailed(request.name, call)
        await resolve(self._store, call, study, numbered("products", request.products))
        request.rule = request.rule or api.SHARE_RULE_LOGIT
        if not request.HasField("none_option"):
            request.none_option = study.settings.none_option
        return api.SimulateMarketResponse.FromString(await self._compute(Kind.MARKET, request.name, request, call))

    async def get_willingness_to_pay(
        self, request: api.GetWillingnessToPayRequest, call: Call
    ) -> api.GetWillingnessToPayResponse:
        study, _ = await self._detailed(request.name, call)
        price = next((c for c in study.message.criteria if c.name == request.price_criterion), None)
        if price is None:
            raise invalid("price_criterion", f"the study has no criterion {quoted(request.price_criterion)}")
        if is_labelled(price) or price.kind not in (
            CriterionKind.CRITERION_KIND_MIN,
            CriterionKind.CRITERION_KIND_FREE,
        ):
            raise invalid("price_criterion", f"{quoted(price.name)} is not a number of kind min or free")
        result = await self._compute(Kind.WILLINGNESS, request.name, request, call)
        return api.GetWillingnessToPayResponse.FromString(result)

    async def _load(self, study: StudyRecord, number: int) -> api.Population:
        name = names.population(study.name, number)
        if (population := await self._store.populations.load(study, number)) is None:
            raise not_found(name or study.name)
        population.name = name
        return population

    async def _follow(self, study: StudyRecord, number: int, call: Call) -> api.Population:
        """The population. If it is not ready, sees to it that a worker is on it."""
        population = await self._load(study, number)
        if population.state != api.POPULATION_STATE_FITTING:
            return population
        job = Job(Kind.FIT, call.namespace, study.keys.key, population=number, trace=call.trace)
        ticket = await self._dispatcher.submit(job, call)
        match ticket.status:
            case Obstacle.UNSERVED:
                raise no_worker(Queue.POPULATIONS)
            case Obstacle.FULL:
                raise overloaded()
            case State.QUEUED | State.RUNNING:
                population.progress = float(ticket.content or 0)
        return population

    async def _detailed(self, name: str, call: Call, field: str = "name") -> tuple[StudyRecord, int]:
        study_id, number = names.parse_population(name, field)
        study = await find_study(self._store, call, names.study(study_id))
        if (await self._load(study, number)).state != api.POPULATION_STATE_READY:
            raise not_now("NOT_READY", f"{name} is not ready")
        if not await self._store.populations.has_details(study, number):
            raise not_now("TOO_OLD", f"only the latest {MOST_DETAILED} populations keep their respondents")
        return study, number

    async def _compute(self, kind: Kind, name: str, work: Message, call: Call) -> bytes:
        payload = work.SerializeToString(deterministic=True)
        while True:
            study, number = await self._detailed(name, call)
            job = Job(
                kind, call.namespace, study.keys.key, population=number, request=digest(payload), trace=call.trace
            )
            if (result := await self._dispatcher.run(job, call, payload)) is not None:
                return result


def _with_name(stored: bytes, study: StudyRecord) -> bytes:
    respondent = api.Respondent.FromString(stored)
    respondent.session = names.session(study.name, respondent.session)
    return respondent.SerializeToString()
