"""The peer for populations: xlogit's mixed logit, with individual estimates conditioned on each person's answers."""

import numpy as np
from scipy.special import log_softmax, softmax
from xlogit import MixedLogit

from druthers.engine import Outcome

FIT_DRAWS, PREDICTION_DRAWS = 500, 20_000


class _Capped(MixedLogit):
    """A lognormal's far tail overflows xlogit's exponentials, and the fit then fails. This cuts that tail off."""

    def __init__(self, ceiling):
        super().__init__()
        self.ceiling = ceiling

    def _apply_distribution(self, betas_random):
        return np.minimum(super()._apply_distribution(betas_random), self.ceiling)


def design(criteria, answers):
    """[tasks, options, variables] and the index of each choice.

    Numbers are signed so that more is better, categories are effects-coded, and "none" is a last option with a
    constant of its own. Centring makes that constant a threshold on the average item, which suits independent
    coefficients best.
    """

    def variables(row):
        for criterion, value in zip(criteria, row, strict=True):
            if criterion.labelled:
                yield from (float(value == level) - (value == criterion.levels[0]) for level in criterion.levels[1:])
            else:
                yield (value - criterion.average) * (-1 if criterion.kind == "min" else 1)

    tasks = np.array([[list(variables(row)) for row in answer.options] for answer in answers])
    if answers[0].none_offered:
        tasks = np.pad(tasks, [(0, 0), (0, 1), (0, 1)])
        tasks[:, -1, -1] = 1
    return tasks, np.array([len(a.options) if a.outcome is Outcome.NONE else a.outcome for a in answers])


def held_out_losses(criteria, training, held_out, *, lognormal, seed):
    """Each person's mean log loss. With `lognormal`, coefficients of known sign keep it."""
    tasks, chosen = design(criteria, [answer for person in training for answer in person])
    count, options, size = tasks.shape
    scale = (tasks - tasks.mean(1, keepdims=True)).std((0, 1))
    numeric = [not c.labelled for c in criteria for _ in (c.levels[1:] if c.labelled else [0])]
    signed = np.array([*numeric, False][:size]) & lognormal
    names = [f"x{index}" for index in range(size)]
    model = _Capped(ceiling=600 / np.ptp(tasks / scale, axis=1).max())
    model.fit(
        (tasks / scale).reshape(-1, size),
        (chosen[:, None] == np.arange(options)).ravel(),
        names,
        alts=np.tile(np.arange(options), count),
        ids=np.repeat(np.arange(count), options),
        panels=np.repeat(np.arange(len(training)), [len(person) * options for person in training]),
        randvars={name: "ln" if positive else "n" for name, positive in zip(names, signed, strict=True)},
        n_draws=FIT_DRAWS,
        init_coeff=np.r_[np.where(signed, -0.5, 0), np.full(size, 0.5)],
        optim_method="L-BFGS-B",
        random_state=seed,
        skip_std_errs=True,
        verbose=0,
    )
    if not model.convergence:
        raise RuntimeError("xlogit did not converge, so its figure would be unfair")
    means, deviations = model.coeff_[:size], model.coeff_[size:]
    draws = means + deviations * np.random.default_rng(seed).standard_normal((PREDICTION_DRAWS, size))
    draws = np.where(signed, np.exp(np.where(signed, draws, 0)), draws)

    def log_chances(answers):
        tasks, chosen = design(criteria, answers)
        return log_softmax(tasks / scale @ draws.T, axis=1)[np.arange(len(chosen)), chosen]

    return [
        float(-np.log(np.exp(log_chances(later)) @ softmax(log_chances(earlier).sum(0))).mean())
        for earlier, later in zip(training, held_out, strict=True)
    ]
