"""The compiled part: Laplace's approximation for one support, and a Markov chain over supports.

Both are in one file because numba's cache notices changes only in a function's own file.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from irl.problem.families import Floats

Indices = NDArray[np.int64]
Places = NDArray[np.uint32]  # unsigned, which spares numba a test for negative indices
Function = TypeVar("Function", bound=Callable[..., Any])

QUADRATIC, LOGISTIC, COUNTS, COX = range(4)
FLAT = 1e-4  # the prior precision of the intercept and the kept columns, on a standardised scale
RESCALE = -1  # a visit to the prior's scale, in place of a column
_SETTLED = 0.01  # Newton stops at this expected gain in log likelihood; less costs more steps
_MOST_STEPS = 60
# Not "nnan", since an overflow must be refused.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
_RAREST_RETURN = -10.0  # log chance; a quadratic model says nothing useful of rarer moves


class Risks(NamedTuple):
    """Cox's risk sets. A row is at risk at the event times numbered first ≤ t < end."""

    first: Places
    end: Places
    events: Places  # their rows
    gone: Floats  # for each event, the share of its ties that Efron's rule takes out
    weight: Floats  # for each event, the mean over its ties


class Model(NamedTuple):
    """The log likelihood, as a function of the coefficients of the candidates."""

    form: int
    columns: Floats  # one in each row; the first `n_fixed` are in every support
    n_fixed: int
    y: Floats  # for COX, the event
    weight: Floats
    offset: Floats
    theta: float  # COUNTS has the variance μ + μ²/θ
    log_y: Floats  # of COUNTS, whose terms would otherwise be too large to keep their digits
    risks: Risks  # of COX
    # QUADRATIC is −(squares − 2 moments·b + b·gram·b) / 2, and reads no row.
    gram: Floats
    moments: Floats
    squares: float
    degrees: float  # if positive, the variance is unknown, and has these degrees of freedom


class Prior(NamedTuple):
    crowd: float  # a support of k features is k / crowd times as likely as one of its subsets
    log_share: Floats  # a category's columns share one feature's prior
    inflation: Floats  # φ ≥ 1, which divides each column's gain in log likelihood
    least_scale: float
    most_scale: float
    most_members: int


class Terms(NamedTuple):
    """The log likelihood and its derivatives in each row's linear predictor."""

    total: float  # up to a constant
    residual: Floats
    curvature: Floats  # for COX, the diagonal part
    risk: Floats  # of COX, for each row
    risk_sums: Floats  # of COX, for each event


class Fit(NamedTuple):
    """The posterior mode on one support."""

    members: Indices
    coefs: Floats
    covariance: Floats
    peak: float  # the log likelihood, less the prior's penalty
    log_volume: float  # of the posterior, against the prior's: Occam's factor
    terms: Terms


class Options(NamedTuple):
    """Where a visit may lead: option l drops `members[l]`, and the last drops nothing."""

    members: Indices  # the support with the visited column
    coefs: Floats
    regression: Floats  # of a visiting column on the support
    information: float  # what is left of that column
    gain: float
    losses: Floats
    log_priors: Floats
    log_chances: Floats
    inclusion: float  # roughly, the visited column's probability


def _compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written to
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def _inner(function: Function) -> Function:
    """For kernels that only kernels call. They compile faster without a way in from Python."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def _inlined(function: Function) -> Function:
    """For a kernel with one caller. Each level of calls has LLVM optimise all below it again."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


@intrinsic  # type: ignore[untyped-decorator]
def _borrowed(context: Any, given: Any) -> Any:
    """The same arrays, with no count of references, which would take a third of a chain's time.

    The caller must hold the originals until their last use, and none may be returned.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def uncounted(kind: Any, value: Any) -> Any:
            if isinstance(kind, numba.types.Array):
                array = context.make_array(kind)(context, builder, value)
                array.meminfo = array.meminfo.type(None)
                return array._getvalue()
            for k, part in enumerate(kind if isinstance(kind, numba.types.BaseTuple) else ()):
                inner = uncounted(part, builder.extract_value(value, k))
                value = builder.insert_value(value, inner, k)
            return value

        return uncounted(given, arguments[0])

    return given(given), generate


@_inner
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@_inner
def _add(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(source)):
        target[i] += factor * source[i]


@_inner
def _times(matrix: Floats, vector: Floats) -> Floats:
    product = np.empty(len(matrix))
    for a in range(len(matrix)):
        product[a] = _dot(matrix[a], vector)
    return product


@_inner
def _inverse(lower: Floats) -> tuple[Floats, float]:
    """The inverse and log determinant of a positive matrix, from its lower triangle, in place."""
    k, log_determinant = len(lower), 0.0
    for a in range(k):
        floor = 1e-13 * lower[a, a]
        for b in range(a):
            lower[a, b] = (lower[a, b] - _dot(lower[a, :b], lower[b, :b])) / lower[b, b]
        pivot = max(lower[a, a] - _dot(lower[a, :a], lower[a, :a]), floor)
        lower[a, a] = np.sqrt(pivot)
        log_determinant += np.log(pivot)
    upper, inverse = np.zeros((k, k)), np.empty((k, k))
    for a in range(k):
        upper[a, a] = 1 / lower[a, a]
        for b in range(a + 1, k):
            upper[a, b] = -_dot(lower[b, a:b], upper[a, a:b]) / lower[b, b]
        for b in range(a + 1):
            inverse[a, b] = inverse[b, a] = _dot(upper[a, a:], upper[b, a:])
    return inverse, log_determinant


@_inner
def _logistic_rows(
    y: Floats, weight: Floats, link: Floats, residual: Floats, curvature: Floats
) -> float:
    """With series for exp and log, good to 1e-9, since calls would not be vectorised."""
    total = 0.0
    for i in range(len(link)):
        h = link[i]
        x, tail = -min(abs(h), 40.0) / 128, 1.0
        for order in range(9, 0, -1):
            tail = 1 + tail * x * (1 / order)
        for _ in range(7):
            tail *= tail
        likelier, z, series = 1 / (1 + tail), tail / (2 + tail), 0.0
        for order in range(8, -1, -1):  # log(1 + t) = 2 artanh(t / (2 + t))
            series = series * (z * z) + 2 / (2 * order + 1)
        total += weight[i] * (y[i] * h - (h if h > 0 else 0.0) - z * series)
        residual[i] = weight[i] * (y[i] - (likelier if h > 0 else tail * likelier))
        curvature[i] = weight[i] * tail * likelier * likelier
    return total


@_inner
def _count_rows(model: Model, link: Floats, residual: Floats, curvature: Floats) -> float:
    total, theta, counts, weight, logs = 0.0, model.theta, model.y, model.weight, model.log_y
    for i in range(len(link)):
        h, y, a = min(link[i], 300.0), counts[i], weight[i]
        mean = np.exp(h)
        ratio, change = (theta + y) / (theta + mean), (y - mean) / (theta + mean)
        is_near = abs(change) < 1e-4
        log_ratio = change * (1 - change * (0.5 - change / 3)) if is_near else np.log(ratio)
        total += a * ((theta + y) * log_ratio + y * (h - logs[i]))
        residual[i] = a * theta * change
        curvature[i] = a * theta * ratio * mean / (theta + mean)
    return total


@_inner
def _sums_at_risk(risks: Risks, by_row: Floats) -> Floats:
    """For each event, the sum over the rows then at risk."""
    count = len(risks.events) + 1
    running, tied, sums = np.zeros(count), np.zeros(count), np.empty(count - 1)
    for i in range(len(by_row)):
        running[risks.end[i]] += by_row[i]
        if risks.first[i]:
            running[risks.first[i]] -= by_row[i]
    total = 0.0
    for t in range(count - 1, 0, -1):
        running[t] = total = total + running[t]
    for i in risks.events:
        tied[risks.end[i]] += by_row[i]
    for e in range(count - 1):
        t = risks.end[risks.events[e]]
        sums[e] = running[t] - risks.gone[e] * tied[t]
    return sums


@_inner
def _sums_while_at_risk(risks: Risks, by_event: Floats) -> Floats:
    """For each row, the sum over the events that it was at risk of."""
    count = len(by_event) + 1
    running, tied, sums = np.zeros(count), np.zeros(count), np.empty(len(risks.end))
    for e in range(count - 1):
        t = risks.end[risks.events[e]]
        running[t] += by_event[e]
        tied[t] += risks.gone[e] * by_event[e]
    total = 0.0
    for t in range(count):
        running[t] = total = total + running[t]
    for i in range(len(sums)):
        sums[i] = running[risks.end[i]] - running[risks.first[i]]
    for i in risks.events:
        sums[i] -= tied[risks.end[i]]
    return sums


@_inlined
def _cox_terms(model: Model, link: Floats, residual: Floats, curvature: Floats) -> Terms:
    risks, risk, top, total = model.risks, np.empty(len(link)), -1e300, 0.0
    for h in link:
        top = max(top, h)
    for i in range(len(link)):
        risk[i] = model.weight[i] * np.exp(max(link[i] - top, -300.0))
    sums, hazards = _sums_at_risk(risks, risk), np.empty(len(risks.events))
    for e in range(len(sums)):
        i = risks.events[e]
        sums[e] = max(sums[e], (1 - risks.gone[e]) * risk[i])  # against rounding
        hazards[e] = risks.weight[e] / sums[e]
        total += model.weight[i] * (link[i] - top) - risks.weight[e] * np.log(sums[e])
    exposure = _sums_while_at_risk(risks, hazards)
    for i in range(len(link)):
        curvature[i] = risk[i] * max(exposure[i], 0.0)
        residual[i] = model.weight[i] * model.y[i] - curvature[i]
    return Terms(total, residual, curvature, risk, sums)


@_compiled
def evaluate(model: Model, link: Floats) -> Terms:
    """`link` includes the offset. QUADRATIC has no rows, and gives its value at 0."""
    residual, curvature, total = np.empty(len(link)), np.empty(len(link)), -model.squares / 2
    if model.form == COX:
        return _cox_terms(model, link, residual, curvature)
    if model.form == LOGISTIC:
        total = _logistic_rows(model.y, model.weight, link, residual, curvature)
    elif model.form == COUNTS:
        total = _count_rows(model, link, residual, curvature)
    return Terms(total, residual, curvature, link[:0], link[:0])


@_inner
def _curved(model: Model, terms: Terms, x: Floats) -> Floats:
    """The Hessian in the linear predictor, times x."""
    product, risk, curvature = np.empty(len(x)), terms.risk, terms.curvature
    if model.form != COX:
        for i in range(len(x)):
            product[i] = curvature[i] * x[i]
        return product
    for i in range(len(x)):
        product[i] = risk[i] * x[i]
    means = _sums_at_risk(model.risks, product)
    for e in range(len(means)):
        means[e] *= model.risks.weight[e] / terms.risk_sums[e] ** 2
    shared = _sums_while_at_risk(model.risks, means)
    for i in range(len(x)):
        product[i] = curvature[i] * x[i] - risk[i] * shared[i]
    return product


@_inner
def _cross(model: Model, terms: Terms, column: int, others: Indices, out: Floats) -> None:
    """The Hessian's entries between one column and others."""
    x, last = model.columns, len(others) - 1
    if model.form == QUADRATIC:
        for a in range(last + 1):
            out[a] = model.gram[column, others[a]]
        return
    curved = _curved(model, terms, x[column])
    for a in range(0, last + 1, 4):  # four at a time share their reads of the column
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        ja, jb, jc, jd = others[a], others[b], others[c], others[d]
        sa = sb = sc = sd = 0.0
        for i in range(len(curved)):
            weighted = curved[i]
            sa, sb = sa + weighted * x[ja, i], sb + weighted * x[jb, i]
            sc, sd = sc + weighted * x[jc, i], sd + weighted * x[jd, i]
        out[a], out[b], out[c], out[d] = sa, sb, sc, sd


@_inner
def _score(model: Model, members: Indices, coefs: Floats, terms: Terms, column: int) -> float:
    if model.form != QUADRATIC:
        return _dot(model.columns[column], terms.residual)
    score: float = model.moments[column]
    for a in range(len(members)):
        score -= model.gram[column, members[a]] * coefs[a]
    return score


@_inner
def _combination(model: Model, members: Indices, coefs: Floats, n: int) -> Floats:
    link = np.zeros(n)
    for a in range(len(members)):
        _add(link, coefs[a], model.columns[members[a], :n])
    return link


@_compiled
def refit(model: Model, members: Indices, start: Floats, precision: float) -> Fit:
    """Newton's method on the log likelihood, with a normal prior of this precision."""
    k, n = len(members), 0 if model.form == QUADRATIC else len(model.y)
    coefs = start.copy() if n else np.zeros(k)
    terms = Terms(0.0, np.zeros(n), np.zeros(n), np.zeros(n), np.ones(n))  # if the start overflows
    step, gradient, covariance = np.zeros(k), np.empty(k), np.zeros((k, k))
    peak, gain, log_determinant = -1e300, 0.0, 0.0
    for _ in range(_MOST_STEPS):
        link = _combination(model, members, coefs, n)
        _add(link, 1.0, model.offset[:n])
        trial = evaluate(model, link)
        value = trial.total
        for a in range(k):
            value -= (FLAT if a < model.n_fixed else precision) * coefs[a] ** 2 / 2
        if not value >= peak - _SETTLED - 1e-12 * abs(peak):
            gain = 0.0
            _add(step, -0.7, step)
            _add(coefs, -0.7 / 0.3, step)
            continue
        terms, hessian = trial, np.empty((k, k))
        for a in range(k):
            ridge = FLAT if a < model.n_fixed else precision
            _cross(model, terms, members[a], members[: a + 1], hessian[a])
            hessian[a, a] += ridge
            gradient[a] = _score(model, members, coefs, terms, members[a]) - ridge * coefs[a]
        covariance, log_determinant = _inverse(hessian)
        step = _times(covariance, gradient)
        peak, gain = value, _dot(step, gradient) / 2
        _add(coefs, 1.0, step)
        if gain < _SETTLED or not n:
            break
    if n and gain >= _SETTLED:  # it did not settle, so claim only what was reached
        _add(coefs, -1.0, step)
    else:
        peak += gain
        if n:
            _add(terms.residual, -1.0, _curved(model, terms, _combination(model, members, step, n)))
    log_volume = ((k - model.n_fixed) * np.log(precision) - log_determinant) / 2
    return Fit(members, coefs, covariance, peak, log_volume, terms)


@_inner
def _height(model: Model, peak: float) -> float:
    """A peak's part in the log marginal likelihood. An unknown variance is integrated out."""
    if model.degrees > 0:
        return float(-model.degrees / 2 * np.log(max(-peak, 1e-11 * model.squares)))
    return peak


@_inner
def _position(members: Indices, column: int) -> int:
    for a in range(len(members)):
        if members[a] == column:
            return a
    return len(members)


@_inner
def _log_odds(prior: Prior, size: int) -> float:
    return float(np.log(min(size / prior.crowd, 1.0)))


@_compiled
def log_posterior(model: Model, prior: Prior, fit: Fit) -> float:
    """Of a support, by Laplace's approximation and up to a constant."""
    total = _height(model, fit.peak) + fit.log_volume
    for a in range(model.n_fixed, len(fit.members)):
        total += _log_odds(prior, a - model.n_fixed + 1) + prior.log_share[fit.members[a]]
    return total


@_inner
def _options(
    model: Model, prior: Prior, fit: Fit, precision: float, column: int, rates: Floats, bend: Floats
) -> Options:
    """Weigh the supports next to `fit` that hold the column or lack it, by its quadratic model."""
    k, place = len(fit.members), _position(fit.members, column)
    size = max(k, place + 1)
    members, coefs, variances = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for a in range(k):
        members[a], coefs[a], variances[a] = fit.members[a], fit.coefs[a], fit.covariance[a, a]
    regression, information, gain = np.zeros(k), 1.0, 0.0
    if place == k:
        members[k], cross = column, np.empty(size)
        _cross(model, fit.terms, column, members, cross)
        regression = _times(fit.covariance, cross)
        information = max(cross[k] - _dot(regression, cross), 0.0) + precision
        score = _score(model, fit.members, fit.coefs, fit.terms, column)
        coefs[k], variances[k] = score / information, 1 / information
        gain = score * coefs[k] / 2
        for a in range(k):
            coefs[a] -= regression[a] * coefs[k]
            variances[a] += regression[a] ** 2 / information
    losses, log_priors, chances = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)
    log_odds, top = _log_odds(prior, size - model.n_fixed), _height(model, fit.peak + gain)
    all_rates, most = 0.0, 0.0
    for a in range(model.n_fixed, size):
        member, variance = members[a], max(variances[a], 1e-300)
        losses[a] = coefs[a] ** 2 / (2 * variance)
        loss = top - _height(model, fit.peak + gain - losses[a])
        loss += bend[member] * loss * loss if a < k else 0.0
        log_priors[a] = -log_odds - prior.log_share[member]
        chances[a] = (
            log_priors[a] - loss / prior.inflation[member] - np.log(precision * variance) / 2
        )
        most, all_rates = max(most, chances[a]), all_rates + rates[member]
    if size > prior.most_members and place == k:
        chances[size] = -1e3
    total, holding = 0.0, 0.0
    log_chances = np.zeros(size + 1)
    for a in range(model.n_fixed, size + 1):
        rate = rates[members[a]] if a < size else all_rates
        log_priors[a] += np.log(rate)
        log_chances[a] = chances[a] - most + np.log(rate)
        chances[a] = np.exp(chances[a] - most)
        total += rate * chances[a]
        if a != place:  # to stand in for an unlikely member is no merit
            holding += chances[a] * (rate * rate if a < size else 1.0)
    log_total = np.log(total)
    for a in range(size + 1):
        log_chances[a] -= log_total
    inclusion = holding / (holding + chances[place])
    return Options(
        members, coefs, regression, information, gain, losses, log_priors, log_chances, inclusion
    )


@_inner
def _predicted(fit: Fit, options: Options, choice: int, precision: float) -> Fit:
    """The fit of the chosen support if the log likelihood is quadratic: two rank-one updates."""
    k, size = len(fit.members), len(options.members)
    wide, log_volume = np.zeros((size, size)), fit.log_volume
    for a in range(k):
        _add(wide[a], 1.0, fit.covariance[a])
    if size > k:
        direction = np.ones(size)
        for a in range(k):
            direction[a] = -options.regression[a]
        for a in range(size):
            _add(wide[a], direction[a] / options.information, direction)
        log_volume += np.log(precision / options.information) / 2
    peak = fit.peak + options.gain - options.losses[choice]
    if choice == size:
        return Fit(options.members, options.coefs, wide, peak, log_volume, fit.terms)
    members, coefs = np.empty(size - 1, np.int64), np.empty(size - 1)
    covariance, pivot = np.empty((size - 1, size - 1)), max(wide[choice, choice], 1e-300)
    for a in range(size - 1):
        old = a + (a >= choice)
        slope = wide[old, choice] / pivot
        members[a] = options.members[old]
        coefs[a] = options.coefs[old] - slope * options.coefs[choice]
        _add(wide[old], -slope, wide[choice])
        for b in range(size - 1):
            covariance[a, b] = wide[old, b + (b >= choice)]
    log_volume -= np.log(precision * pivot) / 2
    return Fit(members, coefs, covariance, peak, log_volume, fit.terms)


@_inlined
def _visit(
    model: Model,
    prior: Prior,
    fit: Fit,
    precision: float,
    column: int,
    rates: Floats,
    bend: Floats,
    uniforms: Floats,
) -> tuple[Fit, float]:
    """Add the column, swap it for a member, drop a member, or stay.

    The quadratic model proposes, and a refit on the real likelihood accepts or refuses.
    """
    options = _options(model, prior, _borrowed(fit), precision, column, rates, bend)
    k, size = len(fit.members), len(options.members)
    choice, left = size, uniforms[0]  # option k is the present support, either way
    for a in range(model.n_fixed, size):
        left -= np.exp(options.log_chances[a])
        if left < 0:
            choice = a
            break
    if choice == k:
        return fit, options.inclusion
    new = _predicted(fit, options, choice, precision)
    if model.form == QUADRATIC:
        return new, options.inclusion
    new = refit(model, new.members, new.coefs, precision)
    rise, loss = new.peak - fit.peak, options.losses[choice]
    mover = options.members[choice] if choice < k else column
    if size > k:
        tempered = (rise + loss) / prior.inflation[column] - loss / prior.inflation[mover]
    else:
        tempered = rise / prior.inflation[mover]
        # Near separation a drop costs far more than the quadratic model says. Learn by how much.
        bend[mover] += 0.3 * (max(-rise - loss, 0.0) / max(loss, 0.1) ** 2 - bend[mover])
    back = _options(model, prior, _borrowed(new), precision, mover, rates, bend)
    undo = _position(back.members, column) if size > k else len(back.members)
    log_ratio = tempered + new.log_volume - fit.log_volume
    log_ratio += options.log_priors[choice] - options.log_priors[k]
    log_ratio += max(back.log_chances[undo], _RAREST_RETURN) - options.log_chances[choice]
    return (new if np.log(uniforms[1]) < log_ratio else fit), options.inclusion


@_compiled
def run_chain(
    model: Model,
    prior: Prior,
    members: Indices,
    coefs: Floats,
    scale: float,
    rates: Floats,
    visits: Indices,
    uniforms: Floats,
    supports: NDArray[np.bool_],
    inclusions: Floats,
) -> tuple[Fit, float, float]:
    """Make the visits, which were drawn in proportion to `rates`.

    Fills `supports` with evenly spaced states, and `inclusions` with what each visit thought of
    its column. Returns the last fit and scale, and the mean log posterior of those states.
    """
    model, prior, rates, uniforms = _borrowed((model, prior, rates, uniforms))
    fit, bend = refit(model, members, coefs, scale**-2), np.zeros(len(rates))
    stored, total = 0, 0.0
    for t in range(len(visits)):
        if visits[t] != RESCALE:
            fit, inclusions[t] = _visit(
                model, prior, fit, scale**-2, visits[t], rates, bend, uniforms[t]
            )
        else:
            _add(bend, -0.02, bend)
            reach = 3 / np.sqrt(len(fit.members) - model.n_fixed + 1)
            other = scale * np.exp(reach * (2 * uniforms[t, 0] - 1))
            if prior.least_scale <= other <= prior.most_scale:  # its logarithm is uniform
                new = refit(model, fit.members, fit.coefs, other**-2)
                rise = log_posterior(model, prior, new) - log_posterior(model, prior, fit)
                if np.log(uniforms[t, 1]) < rise:
                    fit, scale = new, other
        if (t + 1) * len(supports) >= (stored + 1) * len(visits):
            total += log_posterior(model, prior, fit)
            for a in range(model.n_fixed, len(fit.members)):
                supports[stored, fit.members[a]] = True
            stored += 1
    return fit, scale, total / stored
