"""Which function computes which kind of job. Importing this loads torch."""

import gc

import torch

from druthers import engine
from druthers.engine.simulation import interview as simulated_interview
from druthers.store.claims import Claim, Claims
from druthers.store.jobs import Kind
from druthers.store.workbench import Workbench
from druthers.worker import insights, populations, questions
from druthers.worker.devices import choose_device
from druthers.worker.interviews import load_interview
from druthers.worker.memory import keep_freed_memory
from druthers.worker.outcomes import Abandoned
from druthers.worker.shelf import Shelf

ABOUT_A_SESSION = {
    Kind.SUMMARY: insights.summary,
    Kind.PREDICT: insights.predict,
    Kind.WIN: insights.win,
    Kind.SCORE: insights.score,
}
ABOUT_A_POPULATION = {
    Kind.FIT: populations.fit,
    Kind.MARKET: populations.market,
    Kind.WILLINGNESS: populations.willingness,
}


class Tasks:
    def __init__(self, workbench: Workbench, claims: Claims, device: str) -> None:
        # The pool has a process for each core, and these tensors are too small to share out further.
        torch.set_num_threads(1)
        keep_freed_memory()
        self._workbench, self._claims, self._device = workbench, claims, choose_device(device)
        self._shelf = Shelf(workbench, self._device)

    @torch.inference_mode()
    def warm_up(self) -> None:
        """Runs the kernels once, so that the first person does not wait for them to load."""
        rows = {str(n): {"a": float(n), "b": float(n * n)} for n in range(8)}
        catalogue = engine.Catalogue.from_table(rows, {"a": "max", "b": "min"}, self._device)
        list(simulated_interview(engine.Study(catalogue, engine.Settings(max_questions=2, iterations=2)), lambda _: 0))
        # A full collection would otherwise walk all of torch's objects in the middle of someone's search.
        gc.freeze()

    @torch.inference_mode()
    def compute(self, claim: Claim) -> bytes:
        kind = Kind(claim.job.kind)
        if kind in ABOUT_A_POPULATION:
            return ABOUT_A_POPULATION[kind](claim, self._workbench, self._device)
        interview = load_interview(claim, self._workbench, self._shelf)
        if kind in ABOUT_A_SESSION:
            return ABOUT_A_SESSION[kind](interview, claim.request)

        def checkpoint() -> None:
            if claim.job.base and self._claims.in_the_way(claim):
                raise Abandoned

        checkpoint()
        return questions.plan(interview, claim, checkpoint)
