"""A regression problem with no robot in it: y = Xw, in one equation or several."""

import numpy as np

from irl_ros.learning.regression.fit import regress
from irl_ros.learning.regression.information import Information
from irl_ros.learning.regression.prior import Prior
from irl_ros.learning.regression.problem import NOTHING_GIVEN, Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import Items

STEP = 0.02


class Linear:
    """An item holds its rows, a draw from their noise, and a count of 1."""

    candidates = np.zeros(1, dtype=bool)
    capacity, overlap, linked, tolerance, roughest = 500, 1.0, False, 0.01, 0.2
    newest_first = False

    def __init__(self, unknowns, dependent=None):
        self.guess = np.zeros(unknowns)
        self.limits = np.outer([-np.inf, np.inf], np.ones(unknowns))
        self.dependent = np.array(dependent or [unknowns])
        self.implied = np.zeros(len(self.dependent), dtype=bool)
        self.width = 2 * len(self.dependent) * (unknowns + 1) + 1

    def locate(self, items, given, start):
        return given

    def groups(self, items):
        return np.arange(len(items))

    def rows(self, items, given):
        parts = items[:, :-1].reshape(len(items), 2, len(self.dependent), -1)
        return Rows(parts[:, 0], 0 * parts[:, 0], parts[:, 1])

    def structure(self, items, rows, given):
        return Structure(self.dependent, 1e-9, 1e-6)

    def sensitivity(self, items, given, point, values):
        return np.zeros((len(items), len(self.dependent), 0))

    def magnitudes(self, items, terms):
        return terms.max(axis=1)

    def scales(self, items, given, columns, values):
        return np.ones(len(values))

    def objection(self, fit, items, given):
        return None


def waves(count, columns=2):
    """Return smooth regressors, as motion gives them."""
    return np.sin(STEP * np.arange(count)[:, None] * [2.0, 4.7, 7.3][:columns] + 1.0)


def rows_of(x, y):
    """Return the (K, 1, C) rows of y = Xw."""
    return np.column_stack([x, -y])[:, None]


def items_of(rows, noise=0.0, seed=0):
    """Return items of the rows with white noise on them, of one size or one for each column."""
    rng = np.random.default_rng(seed)
    parts = [
        rows + noise * rng.standard_normal(rows.shape),
        noise * rng.standard_normal(rows.shape),
    ]
    return np.column_stack([np.stack(parts, axis=1).reshape(len(rows), -1), np.ones(len(rows))])


def fitted(problem, items):
    nothing = Information.empty(len(problem.guess), np.zeros(0))
    stack = Items(STEP * np.arange(len(items)), items, np.zeros(len(items), dtype=bool))
    return regress(problem, stack, nothing, NOTHING_GIVEN, problem.guess)


def prior_of(count, std=1.0):
    """Return a prior about zero, with no constraints."""
    none = np.zeros(count, dtype=bool)
    return Prior(np.zeros(count), np.eye(count) / std, np.eye(count), none, lambda v, *_: v)
