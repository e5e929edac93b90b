"""The peer for finding the best item: BoTorch's PairwiseGP, asking by the expected utility of the best option."""

import warnings

import torch
from botorch.acquisition.preference import AnalyticExpectedUtilityOfBestOption
from botorch.fit import fit_gpytorch_mll
from botorch.models.pairwise_gp import PairwiseGP, PairwiseLaplaceMarginalLogLikelihood

STARTS, ASCENTS = 1024, 2


def eubo_recommendation(items, respondent, *, questions, seed):
    """The index of the item with the highest posterior mean after so many questions, of which the first is random."""
    torch.manual_seed(seed)
    low, high = items.positions.aminmax(dim=0)
    features = (items.positions - low) / (high - low)
    pair, wins = torch.randperm(len(items))[:2].tolist(), []
    with warnings.catch_warnings(action="ignore"):
        while True:
            winner = pair[respondent([items.rows[index] for index in pair])]
            wins.append((winner, sum(pair) - winner))
            seen, comparisons = torch.tensor(wins).unique(return_inverse=True)
            model = PairwiseGP(features[seen], comparisons)
            fit_gpytorch_mll(PairwiseLaplaceMarginalLogLikelihood(model.likelihood, model))
            with torch.no_grad():
                if len(wins) == questions:
                    return int(torch.cat([model.posterior(part).mean for part in features.split(256)]).argmax())
                pair = _best_pair(AnalyticExpectedUtilityOfBestOption(model), features)


def _best_pair(eubo, features):
    """There are 6 million pairs. From the best of some random ones, each side in turn moves to its best item."""
    everyone = torch.arange(len(features))

    def best_of(pairs):
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        return pairs[eubo(features[pairs]).argmax()]

    pair = best_of(torch.randint(len(features), (STARTS, 2)))
    for _ in range(ASCENTS):
        pair = best_of(torch.stack([pair[1].expand_as(everyone), everyone], dim=1))
    return pair.tolist()
