"""Populations: real surveys beside a mixed logit, the time to fit, and the recovery of simulated markets."""

import math
from statistics import fmean

import numpy as np
import torch

from benchmarks import datasets, mixed_logit
from benchmarks.reporting import command_line, mean_with_error, print_table, progress, timed
from druthers.engine import Answer, Criterion, Outcome, Profiles, Study, infer
from druthers.engine.model.gaussian import Gaussian
from druthers.engine.population.hierarchy import fit_population
from druthers.engine.population.market import Market
from druthers.engine.randomness import Randomness
from druthers.engine.simulation import particle_respondent

SURVEYS = {"Swiss routes": datasets.swiss_routes, "cameras": datasets.cameras}
FOLDS = 4
PHONES = [
    Criterion.from_levels("brand", "category", ["a", "b", "c"]),
    Criterion.from_levels("storage", "max", [64.0, 128.0, 256.0]),
    Criterion.from_levels("camera", "max", [0.0, 1.0]),
    Criterion.from_levels("price", "min", [300.0, 500.0, 700.0]),
]
PRODUCTS = [("a", 128.0, 1.0, 500.0), ("b", 256.0, 1.0, 700.0), ("c", 64.0, 0.0, 300.0)]


def log_loss(particles, answers):
    def chance(answer):
        values = particles.values(particles.basis.encode(answer.options))[:, None]
        chances = particles.chances(values, none_offered=answer.none_offered).mean((1, 2))
        return float(chances[-1 if answer.outcome is Outcome.NONE else answer.outcome])

    return fmean(-math.log(chance(answer)) for answer in answers)


def losses(study, givens, wanted, seed):
    pairs = zip(givens, wanted, strict=True)
    return [log_loss(infer(study, given, seed=seed).particles, answers) for given, answers in pairs]


def held_out_row(name, study, people, seed):
    """Each quarter of everyone's tasks is held out in turn."""
    folds = []
    for fold in progress(range(FOLDS), f"{name}, held-out tasks"):
        known = [[answer for task, answer in enumerate(person) if task % FOLDS != fold] for person in people]
        hidden = [person[fold::FOLDS] for person in people]
        pooled = study.under(fit_population(study, known, seed=seed).prior)
        ours = [losses(each, known, hidden, seed) for each in (study, pooled)]
        peers = [
            mixed_logit.held_out_losses(study.criteria, known, hidden, lognormal=signed, seed=seed)
            for signed in (False, True)
        ]
        folds.append(ours + peers)
    alone, pooled, *peers = np.mean(folds, axis=0)
    lead = mean_with_error(pooled - min(peers, key=fmean))
    return [name, len(people), *map(fmean, (alone, pooled, *peers)), lead]


def newcomer_row(name, study, people, seed):
    """Each quarter of the people is left out of the population in turn."""
    alone, helped = [], []
    for fold in progress(range(FOLDS), f"{name}, newcomers"):
        others = [person for index, person in enumerate(people) if index % FOLDS != fold]
        first, rest = [person[:2] for person in people[fold::FOLDS]], [person[2:] for person in people[fold::FOLDS]]
        alone += losses(study, first, rest, seed)
        helped += losses(study.under(fit_population(study, others, seed=seed).prior), first, rest, seed)
    return [name, mean_with_error(alone), mean_with_error(helped), f"{1 - fmean(helped) / fmean(alone):.1%}"]


def simulated_survey(study, size, random, tasks=10):
    """A population with a random mean, and the answers of `size` of its people to random tasks of three and "none"."""
    latent, device = study.latent, study.device
    mean = 0.5 * random.normal(latent.size)
    # Price has to matter, or there would be no willingness to pay to recover.
    mean[latent.size - latent.blocks[-1]] = 0.5
    truth = Gaussian(mean, 0.6 * torch.eye(latent.size, device=device))
    people = latent.particles(truth.transform(random.normal(latent.size, size)))
    rows, answers = study.space.shortlist(people, random, contenders=False).rows, []
    for index in range(size):
        choose = particle_respondent(people[index : index + 1], random, none_offered=True)
        shown = [tuple(rows[i] for i in random.permutation(len(rows))[:3]) for _ in range(tasks)]
        answers.append([Answer(options, choose(options), none_offered=True) for options in shown])
    everyone = latent.particles(truth.transform(random.normal(latent.size, 100_000)))
    return Market([everyone], torch.full((1, len(everyone)), 1 / len(everyone), device=device)), answers


def recovery_rows(study, options):
    results = {"share": [], "willingness to pay": []}
    for number in progress(range(40 if options.full else 3), "simulated markets"):
        truth, answers = simulated_survey(study, 200, Randomness(study.device, "market", options.seed, number))
        fitted = Market.of(study, fit_population(study, answers, seed=number), seed=number)
        shares = (market.shares(PRODUCTS, none_offered=True) for market in (truth, fitted))
        results["share"] += zip(*shares, strict=True)
        amounts = ([each.amount for each in market.willingness_to_pay("price")] for market in (truth, fitted))
        results["willingness to pay"] += zip(*amounts, strict=True)
    for name, pairs in results.items():
        covered = fmean(found.low <= true.mean <= found.high for true, found in pairs)
        yield [name, len(pairs), f"{covered:.0%}", fmean(abs(found.mean - true.mean) for true, found in pairs)]


def time_rows(study, options):
    sizes = (500, 1500, 5000) if options.full else (100, 300)
    _, answers = simulated_survey(study, sizes[-1], Randomness(study.device, "time", options.seed))
    seconds = [timed(fit_population, study, answers[:size])[1] for size in progress(sizes, "fit times")]
    for size, spent in zip(sizes, seconds, strict=True):
        yield [size, f"{spent:.1f}", f"{spent / size / (seconds[0] / sizes[0]):.2f}"]


@torch.inference_mode()
def main():
    options = command_line("populations", __doc__)
    own, newcomers = [], []
    for name, load in SURVEYS.items():
        space, people = load(options.data)
        survey = (name, Study(space), people if options.full else people[:60], options.seed)
        own.append(held_out_row(*survey))
        newcomers.append(newcomer_row(*survey))
    header = ["survey", "people", "alone", "with population", "mixed logit, normal", "lognormal", "ours - best peer"]
    print_table("Log loss on held-out tasks", header, own)
    print_table("A newcomer's log loss after 2 answers", ["survey", "alone", "with population", "lower by"], newcomers)
    study = Study(Profiles(PHONES))
    header = ["quantity", "estimates", "inside the 90% interval", "mean error"]
    print_table("Simulated markets of 200 people", header, list(recovery_rows(study, options)))
    header = ["respondents", "CPU seconds", "time a respondent, relative"]
    print_table("Time to fit", header, list(time_rows(study, options)))


if __name__ == "__main__":
    main()
