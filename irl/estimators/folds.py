"""Cross-validation's folds, and the messages for a `cv` or data that cannot give them."""

import os
import threading
from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state

from irl.estimators.rows import Observations
from irl.problem.families import Family, starting_family
from irl.problem.inputs import check_weights
from irl.problem.labels import Indices
from irl.problem.messages import Message, Parameter, warn
from irl.problem.survival import EVENT

Split = tuple[Indices, Indices]  # training rows, held-out rows

_FORMS = (
    "cv must be a number of folds, a fold number for each row, a splitter such as KFold(5), or a "
    "list of (train, test) rows"
)
# scikit-learn's splitters swap the process's warning filters, and two at once leave them changed.
_SPLITTING = threading.RLock()


def _forget_other_threads() -> None:
    global _SPLITTING
    _SPLITTING = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


def make_splits(model: Any, rows: Observations, family: Family, groups: Any) -> list[Split]:
    """Split by `model.cv`. Rows of weight 0 are in no fold."""
    cv, used = 5 if model.cv is None else model.cv, rows.sample_weight > 0
    strata = _Strata(getattr(model, "classes_", None), rows, family)
    if groups is not None and np.shape(groups) != used.shape:
        raise ValueError(
            f"groups needs one value for each of {len(used)} rows; its shape is {np.shape(groups)}"
        )
    if isinstance(cv, Integral) and not isinstance(cv, bool):
        splits = _shuffled(int(cv), strata, used, groups, model.random_state)
    else:
        labels = rows.y if strata.classes is None else strata.classes[strata.codes]
        splits = list(_given(cv, rows.X, strata.codes if family.is_survival else labels, groups))
        splits = [(train[used[train]], test[used[test]]) for train, test in splits]
        splits = [(train, test) for train, test in splits if test.size]
        if not splits:
            raise ValueError("cv holds out no row" + " of positive weight" * (not used.all()))
        if groups is not None:
            _warn_of_parted_groups(splits, _codes("groups", groups))
    return strata.trainable(splits)


def default_folds(family: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Indices:
    """Each row's fold in a CV estimator at its defaults, from 0; −1 for a row of weight 0.

    y holds numbers: class numbers for classes, and for Cox the table of `check_survival`.
    """
    y, family = np.asarray(y, dtype=float), starting_family(family)
    rows = Observations(None, y, check_weights(sample_weight, len(y)), None)
    has_classes = family.has_classes and not (y % 1).any()
    strata = _Strata(np.arange(int(y.max()) + 1) if has_classes else None, rows, family)
    numbers = np.full(len(y), -1, dtype=np.intp)
    for number, (_, test) in enumerate(_shuffled(5, strata, rows.sample_weight > 0, groups, 0)):
        numbers[test] = number
    return numbers


class _Strata:
    """The kinds of row that folds share out: classes, events, or zero and non-zero outcomes."""

    def __init__(self, classes: Any, rows: Observations, family: Family) -> None:
        self.classes, self.rows, self.family = classes, rows, family
        if family.is_survival:
            codes: Any = rows.y[:, EVENT]
        else:
            codes = (rows.y > 0) & family.is_nonnegative if classes is None else rows.y
        self.codes = codes.astype(np.intp)
        self.sizes = np.bincount(self.codes[rows.sample_weight > 0], minlength=2)

    def can_share_among(self, n_folds: int) -> bool:
        has_kinds = self.family.is_nonnegative or self.family.is_survival
        return self.classes is not None or (has_kinds and self.sizes.max() >= n_folds)

    def describe(self, code: int) -> str:
        assert self.classes is not None
        size = self.sizes[code]
        return f"class {self.classes.tolist()[code]!r} has {size} row{'s' * int(size != 1)}"

    def check_enough_for(self, n_folds: int) -> None:
        least = self.sizes.min()
        if self.classes is None or least >= n_folds:
            return
        rare = f"{self.describe(int(self.sizes.argmin()))}: too rare for {n_folds} folds, so some "
        rare += "would hold out none of it. "
        if least < 2:
            raise ValueError(f"{rare}At least 2 rows are needed.")
        if n_folds < self.sizes.sum():  # leaving one out is meant to
            warn(Message(rare, "Use ", Parameter("cv", int(least)), "."))

    def trainable(self, splits: list[Split]) -> list[Split]:
        """Leave out folds that cannot be fitted, as the first windows of a time series may be."""
        gaps = {
            k: gap for k, (train, _) in enumerate(splits) if (gap := self._gap(train, k, splits))
        }
        if len(gaps) == len(splits):
            raise ValueError(f"no fold of cv can be fitted: fold 0 {gaps[0]}")
        if gaps:
            told = "; ".join(f"fold {k} {gap}" for k, gap in list(gaps.items())[:3])
            message = f"{len(gaps)} of the {len(splits)} folds of cv are left out: {told}"
            warn(message)
        return [split for k, split in enumerate(splits) if k not in gaps]

    def _gap(self, train: Indices, number: int, splits: list[Split]) -> str | None:
        if not train.size:
            return "has no training rows of positive weight"
        absent = np.bincount(self.codes[train], minlength=len(self.sizes)) == 0
        is_rare = self.sizes < 2 * min(len(splits), 5)
        if self.classes is not None and absent.any():
            code = int(absent.argmax())
            if is_rare[code]:
                raise ValueError(
                    f"{self.describe(code)}: too rare for these folds, since fold {number} would "
                    "train without it. Every fold must train on every class."
                )
            return f"would train without class {self.classes.tolist()[code]!r}"
        if self.classes is None and absent[1] and self.sizes[1]:
            some, rest = (
                ("events", "censored rows")
                if self.family.is_survival
                else ("non-zero counts", "zeros")
            )
            if is_rare[1]:
                raise ValueError(
                    f"{some} are too rare for these folds: fold {number} would train on {rest} only"
                )
            return f"would train on {rest} only"
        if self.family.is_binary and self.classes is None and self.rows.y[train].min() == 1:
            return "would train on ones only"
        return None


def _shuffled(
    n_folds: int, strata: _Strata, used: NDArray[np.bool_], groups: Any, random_state: Any
) -> list[Split]:
    rows, random = np.flatnonzero(used), check_random_state(random_state)
    codes = strata.codes[rows]
    if groups is None:
        _check_count(n_folds, len(rows), "rows")
        strata.check_enough_for(n_folds)
        is_stratified = strata.can_share_among(n_folds)
        numbers = (
            _dealt(codes, n_folds, random) if is_stratified else _cut(len(rows), n_folds, random)
        )
    else:
        members = np.unique(_codes("groups", groups)[rows], return_inverse=True)[1]
        _check_count(n_folds, members.max() + 1, "groups")
        # A group counts as the rarest kind of row in it.
        rarity = np.argsort(np.argsort(strata.sizes))[codes]
        kinds = np.full(members.max() + 1, rarity.max())
        np.minimum.at(kinds, members, rarity)
        numbers = _dealt(kinds, n_folds, random)[members]
    return [(rows[numbers != k], rows[numbers == k]) for k in range(n_folds)]


def _check_count(n_folds: int, count: int, what: str) -> None:
    if not 2 <= n_folds <= count:
        raise ValueError(f"cv must be between 2 and the {count} {what} in use, not {n_folds}")


# These two give the folds of scikit-learn's shuffled StratifiedKFold and KFold, whose checks would
# take a tenth of a small fit and whose warnings cannot be silenced for one thread alone.
def _dealt(kinds: Indices, n_folds: int, random: np.random.RandomState) -> Indices:
    """Deal the fold numbers round, one kind after another, and shuffle each kind's."""
    numbers, dealt = np.empty_like(kinds), 0
    for first in np.sort(np.unique(kinds, return_index=True)[1]):
        places = np.flatnonzero(kinds == kinds[first])
        numbers[places] = random.permutation(np.sort((dealt + np.arange(len(places))) % n_folds))
        dealt += len(places)
    return numbers


def _cut(n: int, n_folds: int, random: np.random.RandomState) -> Indices:
    numbers = np.empty(n, dtype=np.intp)
    numbers[random.permutation(n)] = np.sort(np.arange(n) % n_folds)
    return numbers


def _given(cv: Any, X: Any, labels: NDArray[Any], groups: Any) -> Iterator[Split]:
    n = len(labels)
    if isinstance(cv, type):
        raise ValueError(f"{_FORMS}; got the class {cv.__name__}, which must be called first")
    if isinstance(cv, str | bytes | dict | set) or not (hasattr(cv, "split") or np.iterable(cv)):
        raise ValueError(f"{_FORMS}; got {cv!r}")
    if getattr(cv, "shape", None) == (n, 1):
        cv = np.ravel(cv)
    try:
        with _SPLITTING:
            items = list(cv.split(X, labels, groups) if hasattr(cv, "split") else cv)
    except (ValueError, TypeError) as error:
        raise ValueError(f"cv={cv!r} cannot split these rows: {error}") from error
    if not items:
        spent = ": a generator is used up by one fit, so pass a list" * isinstance(cv, Iterator)
        raise ValueError(f"cv is empty{spent}")
    if hasattr(cv, "test_fold") and len(cv.test_fold) != n:
        raise ValueError(f"cv has {len(cv.test_fold)} fold numbers, but X has {n} rows")
    if not any(np.iterable(item) and not isinstance(item, str) for item in items):
        items = _from_numbers(items, n)
    for number, item in enumerate(items):
        parts = list(item) if np.iterable(item) else []
        if len(parts) != 2 or not all(map(np.iterable, parts)):
            raise ValueError(f"{_FORMS}; its item {number} is not a pair of lists of rows")
        train, test = (_row_numbers(part, n, f"fold {number} of cv") for part in parts)
        shared = test[np.isin(test, train)]
        if shared.size:
            raise ValueError(f"fold {number} of cv both trains on and holds out row {shared[0]}")
        yield train, test


def _from_numbers(given: Iterable[Any], n: int) -> list[Split]:
    """glmnet's foldid. As in scikit-learn's PredefinedSplit, a row with −1 is never held out."""
    values = np.asarray(given)
    if len(values) != n:
        raise ValueError(f"cv has {len(values)} fold numbers, but X has {n} rows")
    numbers = _codes("cv", values)
    if values.dtype.kind == "f" and (values % 1).any():
        row = np.flatnonzero(values % 1)[0]
        raise ValueError(f"cv's fold numbers must be whole; row {row} has {values[row]:g}")
    if not numbers.any():
        raise ValueError("cv puts every row in one fold, which leaves none to train on")
    held = np.unique(numbers[values != -1] if values.dtype.kind in "if" else numbers)
    return [(np.flatnonzero(numbers != k), np.flatnonzero(numbers == k)) for k in held]


def _row_numbers(part: Any, n: int, where: str) -> Indices:
    rows = np.asarray(part)
    if rows.dtype == bool and rows.shape == (n,):
        return np.flatnonzero(rows)
    if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
        raise ValueError(
            f"{where} must give its rows as whole numbers, or as a mask of all {n}; "
            f"got {rows.dtype} of shape {rows.shape}"
        )
    outside = rows[(rows >= n) | (rows.astype(np.intp) < -n)]
    if outside.size:
        raise ValueError(f"{where} names row {outside[0]}, but X's rows are 0 to {n - 1}")
    return rows.astype(np.intp) % n


def _codes(name: str, labels: Any) -> Indices:
    from pandas import factorize

    codes: Indices = factorize(np.asarray(labels), sort=True)[0]
    if codes.min() < 0:
        raise ValueError(f"{name} is missing at row {codes.argmin()}")
    return codes


def _warn_of_parted_groups(splits: list[Split], groups: Indices) -> None:
    if any(np.isin(groups[test], groups[train]).any() for train, test in splits):
        message = "cv puts rows of one group on both sides of a fold. Use a number, or GroupKFold"
        warn(message)
