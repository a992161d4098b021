"""The scikit-learn face of selection."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from irl.problem.families import Family
from irl.problem.inputs import check_fraction
from irl.problem.labels import by_column, column_labels
from irl.problem.matrix import Signature
from irl.selection.arguments import checked_rows, kept_columns, numeric_matrix
from irl.selection.features import Columns
from irl.selection.search import search

_PICKLE_VERSION = 1


class IRLSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Find the features that matter, at a stated false discovery rate.

    A discovery is one feature, or a few that the data cannot tell apart. It is true if it holds a
    feature with an effect on the outcome, given all the others. Finding nothing is a proper
    answer, and a discovery is no cause.

    Lasso paths propose candidates, a spike-and-slab model gives each set of them a probability,
    and a permutation test of "no feature matters" must reject before anything is reported. That
    test is exact in the plain case. The rate itself is an expectation under the model, checked by
    simulation and not proved.

    Parameters
    ----------
    fdr : float, default=0.1
        The share of the discoveries that may be false, on average.
    family : str or family, default="auto"
        "logistic" for two classes or proportions, "poisson" or "negative_binomial" for counts
        (either estimates the overdispersion), `NegativeBinomial(theta)`, "gaussian", "cox" or
        `Cox(ties)`. "auto" takes two values for classes, whole numbers from 0 up for counts, a
        tuple of vectors or a structured array for survival times, and the rest for Gaussian.
    scaling : {"irl", "static"}, default="irl"
        Of the lasso path that proposes the candidates.
    keep : list of int or str, optional
        Covariates that are in every model, by number or name. They are never discoveries.
    feature_groups : array-like of shape (n_features,) or dict, optional
        A label for each column. Columns with the same label are a category, which is discovered
        or kept as a whole. So is a categorical column of a data frame.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the Markov chains and the permutations.

    Attributes
    ----------
    discoveries_ : list of ndarray of int
        The column numbers of each discovery, strongest first. Each starts with its likeliest.
    probabilities_ : ndarray of shape (n_discoveries,)
        The posterior probability that each discovery holds a true feature.
    leads_ : ndarray of shape (n_discoveries,)
        Each discovery's likeliest column.
    effects_ : ndarray of shape (n_discoveries,)
        The lead's coefficient in X's units, refitted with the other leads and the kept columns.
        For a category, the range from its lowest level to its highest. Selection inflates weak
        effects, and where the classes are separated only the ratios of effects mean anything.
    signs_ : ndarray of shape (n_discoveries,)
        The effect's sign, or 0 for a category.
    expected_false_share_ : float
        The mean of `1 - probabilities_`, or 0 without discoveries.
    feature_probabilities_ : ndarray of shape (n_features,)
        The posterior probability of each column, or of its category or its exact copies together.
        NaN for a kept column.
    global_pvalue_ : float
        Of "no feature matters". Nothing is reported if it is above `fdr` (or 0.001, if larger).
    kept_ : ndarray of int
        The numbers of the kept columns.
    family_ : str
        The family that was used.
    classes_ : ndarray of shape (2,)
        Only for two classes. Effects are on the log odds of the second.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Only if X had names for its columns.

    Examples
    --------
    >>> import numpy as np
    >>> from irl import IRLSelector
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 20))
    >>> X[:, 6] = X[:, 5] + 0.01 * rng.normal(size=300)
    >>> y = 2 * X[:, 0] - X[:, 5] + rng.logistic(size=300) > 0
    >>> selector = IRLSelector(fdr=0.1).fit(X, y)
    >>> [sorted(found.tolist()) for found in selector.discoveries_]
    [[0], [5, 6]]
    >>> selector.signs_.tolist()
    [1, -1]
    """

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        family: str | Family = "auto",
        scaling: str = "irl",
        keep: Any = None,
        feature_groups: ArrayLike | None = None,
        random_state: Any = 0,
    ) -> None:
        self.fdr = fdr
        self.family = family
        self.scaling = scaling
        self.keep = keep
        self.feature_groups = feature_groups
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        progress: Callable[[float], None] | None = None,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Find the discoveries.

        Parameters
        ----------
        X : array, sparse matrix or data frame of shape (n_samples, n_features)
            The features, without missing values.
        y : array-like of shape (n_samples,)
            Two classes with any labels, counts, or numbers. For Cox's model, (time, event) or
            (start, stop, event), in any form that `irl.Cox` lists.
        sample_weight : array-like of shape (n_samples,), optional
            Only their ratios count: a weight of 10 is not ten rows' worth of evidence.
        offset : array-like of shape (n_samples,), optional
            Added to the linear predictor; for counts, the logarithm of the exposure.
        groups : array-like of shape (n_samples,), optional
            A label for each row. Rows with the same label, such as one subject's repeated
            measurements, may depend on each other in any way.
        progress : callable, optional
            Called now and then with the share of the work that is done.
        strata : array-like of shape (n_samples,), optional
            For Cox's model, a label for each row. Each stratum has its own baseline hazard.

        Returns
        -------
        self
        """
        # If this fit fails, nothing of the last one may pass for its result.
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        fdr = check_fraction("fdr", self.fdr)
        if not isinstance(self.scaling, str) or self.scaling not in ("irl", "static"):
            raise ValueError(f"scaling must be 'irl' or 'static'; got {self.scaling!r}")
        matrix, place, rounding = numeric_matrix(X)
        p = int(place[-1]) + 1
        outcome, counted, classes = checked_rows(
            self.family, matrix.shape[0], y, sample_weight, offset, groups, strata
        )
        labels = np.arange(p) if self.feature_groups is None else self.feature_groups
        category = by_column(column_labels(X), p, {"feature_groups": labels})["feature_groups"]
        kept = kept_columns(self.keep, Signature.of(X, None).labels, p)
        kept = np.flatnonzero(np.isin(category, category[kept]))
        report = progress or (lambda share: None)
        found, probabilities, pvalue = search(
            Columns(matrix if counted.all() else matrix[counted], outcome.weight, rounding),
            *(outcome, category[place], np.flatnonzero(np.isin(place, kept))),
            fdr=fdr,
            scaling=self.scaling,
            rng=_generator(self.random_state),
            progress=report,
        )
        report(1.0)

        validate_data(self, X if hasattr(X, "columns") else matrix, skip_check_array=True)
        self.family_, self.kept_, self.global_pvalue_ = str(outcome.family), kept, pvalue
        if classes is not None:
            self.classes_ = classes
        self.feature_probabilities_ = probabilities[np.searchsorted(place, np.arange(p))]
        self.feature_probabilities_[kept] = np.nan
        self.probabilities_ = np.array([one.probability for one in found])
        self.expected_false_share_ = float(np.sum(1 - self.probabilities_) / max(len(found), 1))
        self.effects_ = np.array([one.effect for one in found])
        self.signs_ = np.array([np.sign(one.effect) * (not one.is_category) for one in found], int)
        self.leads_ = np.array([place[one.columns[0]] for one in found], int)
        self.discoveries_ = [np.array(list(dict.fromkeys(place[one.columns]))) for one in found]
        return self

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self, "discoveries_")
        chosen = np.concatenate([self.kept_, *self.discoveries_])
        return np.isin(np.arange(self.n_features_in_), chosen)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return dict(super().__getstate__(), version=_PICKLE_VERSION)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("version", 1) > _PICKLE_VERSION:
            raise ValueError("this selector was pickled by a later irl-lasso: upgrade to open it")
        super().__setstate__(state)


def _generator(seed: Any) -> np.random.Generator:
    if isinstance(seed, np.random.RandomState):
        seed = seed.randint(2**31)
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"random_state must be a seed or a generator; got {seed!r}") from None
