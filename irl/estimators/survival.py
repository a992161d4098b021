"""What the two Cox estimators share: their outcome, the baseline hazard, and predicting."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from irl.estimators.base import LinearModel
from irl.estimators.declaring import parameters
from irl.estimators.rows import Observations
from irl.problem.cox import Baseline, Cox
from irl.problem.families import Family, Floats
from irl.problem.inputs import check_weights
from irl.problem.labels import Indices, coded
from irl.problem.matrix import as_floats, refuse, times_columns
from irl.problem.ranking import concordance
from irl.problem.survival import STRATUM, check_survival
from irl.stages.candidate import used_columns


@parameters
class SurvivalModel(LinearModel):
    """
    Parameters
    ----------
    ties : {"efron", "breslow"}, default="efron"
        The rule for events at the same time: see `Cox`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_coefs,)
        Logarithms of hazard ratios, in X's own units.
    intercept_ : float
        Always 0: the baseline hazard takes its place, whatever `fit_intercept` says.
    event_times_ : ndarray
        The distinct times of the training rows' events.
    strata_ : list or None
        The labels of the strata, in order of appearance.
    baselines_ : list of named tuples (times, cumulative_hazard, centre)
        For each stratum, the cumulative hazard of a row whose risk score is `centre`.
    """

    _: KW_ONLY
    ties: str = "efron"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    @property
    def family(self) -> Cox:
        return Cox(self.ties)

    @property
    def baselines_(self) -> list[Baseline]:
        return [Baseline(*parts) for parts in self._baselines]

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The risk score: the logarithm of the relative hazard. Higher means an earlier event.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._link(X, offset)

    def predict_risk(self, X: Any, offset: ArrayLike | None = None) -> Floats:
        """The hazard relative to that of a row of zeros: the exponential of `predict`.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.

        Returns
        -------
        ndarray of shape (n,)
        """
        return np.exp(self._link(X, offset))

    def predict_cumulative_hazard(
        self,
        X: Any,
        times: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Floats:
        """The hazard summed up to each time: minus the logarithm of `predict_survival`.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        times : array-like of shape (n_times,), optional
            By default `event_times_`.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.
        strata : array-like of shape (n,), optional
            Each row's stratum, if the fit had strata.

        Returns
        -------
        ndarray of shape (n, n_times)
        """
        link = self._link(X, offset)
        times = self.event_times_ if times is None else np.atleast_1d(as_floats("times", times))
        if times.ndim != 1:
            raise ValueError(f"times must be one-dimensional; it has shape {times.shape}")
        refuse("times", times, ~(times >= 0), "must not be negative or missing")
        baselines, own = self.baselines_, self._strata_of(strata, len(link))
        link -= np.array([baseline.centre for baseline in baselines])[own]
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(
                np.log([baseline.at(times) for baseline in baselines])[own] + link[:, None]
            )

    def predict_survival(
        self,
        X: Any,
        times: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Floats:
        """Each row's chance of having had no event by each time, if its features stay as they are.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows.
        times : array-like of shape (n_times,), optional
            By default `event_times_`. A curve stays level after its stratum's last event.
        offset, strata : array-like of shape (n,), optional
            Needed if the model was fitted with them.

        Returns
        -------
        ndarray of shape (n, n_times)
        """
        return np.exp(-self.predict_cumulative_hazard(X, times, offset, strata))

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, strata: Any = None
    ) -> float:
        """Harrell's concordance: the share of pairs in which the earlier event has the higher risk.

        With `strata`, only pairs within a stratum count. It is NaN if no pair can be ordered.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n, p)
            The rows, with the columns of the fit.
        y : array-like
            Their outcomes, as in `fit`.
        sample_weight : array-like of shape (n,), optional
            How much each row counts.
        offset : array-like, optional
            Added to each row's linear predictor. Needed if the fit had one.
        strata : array-like of shape (n,), optional
            Each row's stratum, if the fit had strata.

        Returns
        -------
        float
        """
        link = self._link(X, offset)
        table, weights = (
            check_survival(y, len(link), strata),
            check_weights(sample_weight, len(link)),
        )
        return float(concordance(table, link, weights))

    def _encode(self, y: Any, weights: Floats) -> tuple[Floats, Family]:
        return check_survival(y, len(weights)), self.family

    def _stratified(self, rows: Observations, strata: Any) -> Observations:
        """y may hold strata already, as numbers from 0."""
        if strata is not None:
            labels, rows.y[:, STRATUM] = coded("strata", strata, len(rows.y), "rows")
        else:
            labels = list(range(int(rows.y[:, STRATUM].max()) + 1))
        self.strata_ = None if strata is None and len(labels) == 1 else labels
        return rows

    def _keep_coefficients(self, intercept: Any, coefs: Floats) -> None:
        self.intercept_, self.coef_ = 0.0, coefs

    def _keep_baselines(self, rows: Observations) -> Self:
        used = used_columns(self.coef_)
        link = times_columns(rows.X, used, self.coef_[used])
        link += 0 if rows.offset is None else rows.offset
        sets = self.family.risk_sets(rows.y, rows.sample_weight)
        # Plain tuples, so that a pickle names no class of ours but the estimator and its path.
        self._baselines: list[Any] = list(
            map(tuple, sets.baselines(link, len(self.strata_ or [0])))
        )
        self.event_times_ = np.unique(sets.times)
        return self

    def _strata_of(self, strata: Any, n: int) -> Indices:
        if (strata is None) != (self.strata_ is None):
            advice = "with strata: pass" if strata is None else "without strata: leave out"
            raise ValueError(f"this model was fitted {advice} strata=")
        if self.strata_ is None:
            return np.zeros(n, dtype=np.intp)
        labels, codes = coded("strata", strata, n, "rows")
        known = {label: number for number, label in enumerate(self.strata_)}
        for label in labels:
            if label not in known:
                raise ValueError(f"the fit saw no stratum {label!r}, so it has no baseline hazard")
        return np.array([known[label] for label in labels], dtype=np.intp)[codes]
