"""A peer for populations: the hierarchical logit of the R package bayesm."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import softmax

from benchmarks.mixed_logit import design


def held_out_losses(criteria, training, held_out, *, seed):
    """Each person's mean log loss, and the CPU seconds of the fit."""
    tasks, chosen = design(criteria, [answer for person in training for answer in person])
    _, options, size = tasks.shape
    # Its priors are made for variables that differ as much as dummies do.
    scale = 2 * (tasks - tasks.mean(1, keepdims=True)).std((0, 1))
    people = np.repeat(np.arange(len(training)), [len(person) * options for person in training])
    places, picked = np.tile(np.arange(options), len(tasks)) + 1, (chosen[:, None] == np.arange(options)).ravel()
    with tempfile.TemporaryDirectory() as folder:
        rows = np.column_stack([people, places, picked, (tasks / scale).reshape(-1, size)])
        np.savetxt(Path(folder) / "tasks.csv", rows, "%.8g", ",")
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder, str(seed)], check=True)
        numbers = np.fromfile(Path(folder) / "fit.bin")
    seconds, draws = numbers[0], numbers[1:].reshape(-1, size, len(training)).T

    def log_loss(answers, own):
        tasks, chosen = design(criteria, answers)
        return float(-np.log(softmax(tasks / scale @ own, axis=1).mean(2)[np.arange(len(chosen)), chosen]).mean())

    return list(map(log_loss, held_out, draws)), float(seconds)
