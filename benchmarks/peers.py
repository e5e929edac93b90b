"""Other libraries as learners for the replay, each with its default model.

A learner's `step(history, unasked)` takes the answers so far, as (pair, winner or None for a tie), and returns
each item's estimated value and the next pair. Neither library can learn from a tie or be told a direction.
"""

import random
import warnings

import numpy as np
import torch
from scipy.special import entr, ndtr

# The reciprocal of the prior variance of an item's strength.
CHOIX_PRECISION = 1.0


def _wins(history):
    return [(winner, sum(pair) - winner) for pair, winner in history if winner is not None]


def _unit_features(survey):
    """[N, J] from 0 to 1. Every label in these surveys has two levels, so one column is its full coding."""
    columns = [[values[name] for values in survey.alternatives.values()] for name in survey.kinds]
    coded = [np.unique(c, return_inverse=True)[1] if isinstance(c[0], str) else c for c in columns]
    features = np.array(coded, dtype=float).T
    return torch.from_numpy((features - features.min(0)) / np.ptp(features, axis=0))


class BoTorch:
    """PairwiseGP on the items' attributes, refitted after every answer, asking by its own BALD."""

    def __init__(self, survey, seed):
        self.features = _unit_features(survey)
        self.random = random.Random(seed)
        torch.manual_seed(seed)

    def step(self, history, unasked):
        from botorch.acquisition.preference import PairwiseBayesianActiveLearningByDisagreement
        from botorch.fit import fit_gpytorch_mll
        from botorch.models.pairwise_gp import PairwiseGP, PairwiseLaplaceMarginalLogLikelihood

        if not (wins := _wins(history)):
            return [0.0] * len(self.features), self.random.choice(unasked)
        seen, comparisons = torch.tensor(wins).unique(return_inverse=True)
        with warnings.catch_warnings(action="ignore"):
            model = PairwiseGP(self.features[seen], comparisons)
            fit_gpytorch_mll(PairwiseLaplaceMarginalLogLikelihood(model.likelihood, model))
            with torch.no_grad():
                bald = PairwiseBayesianActiveLearningByDisagreement(model)
                gains = bald(self.features[torch.tensor(unasked)])
                return model.posterior(self.features).mean.flatten().tolist(), unasked[int(gains.argmax())]


class Choix:
    """A strength for each item by expectation propagation. It sees no attributes.

    choix chooses no questions, so this asks by BALD on its Gaussian posterior (Houlsby et al. 2011, eq. 5).
    """

    def __init__(self, survey, seed):
        self.count = len(survey.alternatives)
        self.random = random.Random(seed)

    def step(self, history, unasked):
        import choix

        if not (wins := _wins(history)):
            return [0.0] * self.count, self.random.choice(unasked)
        mean, covariance = choix.ep_pairwise(self.count, wins, CHOIX_PRECISION, model="probit")
        # Shuffled, because all pairs of unseen items are equally good.
        pairs = self.random.sample(unasked, len(unasked))
        i, j = np.array(pairs).T
        lead, variance = mean[i] - mean[j], covariance[i, i] + covariance[j, j] - 2 * covariance[i, j]
        chance, width = ndtr(lead / np.sqrt(1 + variance)), np.pi * np.log(2) / 2
        noise = np.sqrt(width / (variance + width)) * np.exp(-(lead**2) / (2 * (variance + width)))
        gains = (entr(chance) + entr(1 - chance)) / np.log(2) - noise
        return mean.tolist(), pairs[int(gains.argmax())]
