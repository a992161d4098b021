"""Judge which features a method picked: against the truth, and against decoys."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from irl.contract.types import Draw, Floats


def used(coefs: Floats) -> Any:
    """A feature counts once, for however many classes it has a coefficient."""
    return np.atleast_2d(coefs).any(axis=0)


def feature_counts(draw: Draw, selected: Any) -> dict[str, float]:
    """Of a mask over the features."""
    counts: dict[str, float] = {"n_selected": int(selected.sum())}
    if draw.n_decoys:
        counts["decoys_selected"] = int(selected[-draw.n_decoys :].sum())
    if draw.true_coefs is None:
        return counts
    true = used(draw.true_coefs)
    tp, fp, fn = (int(s.sum()) for s in (selected & true, selected & ~true, true & ~selected))
    f1 = 2 * tp / (2 * tp + fp + fn) if tp + fp + fn else 1.0
    return counts | {"tp": tp, "fp": fp, "fn": fn, "fdr": fp / max(1, tp + fp), "f1": f1}


def feature_lists(draw: Draw, selected: Any) -> dict[str, str]:
    positions = np.flatnonzero(selected)
    lists = {"selected": " ".join(map(str, positions))}
    if draw.feature_names is not None:
        names = [draw.feature_names[feature] for feature in positions]
        lists["selected_names"] = json.dumps(names, ensure_ascii=False)
    return lists


def as_discoveries(draw: Draw, selected: Any) -> list[list[int]]:
    """Each feature of a model is one, but the columns of a category are one together."""
    groups = range(len(selected)) if draw.feature_groups is None else draw.feature_groups
    found: dict[int, list[int]] = {}
    for feature in np.flatnonzero(selected).tolist():
        found.setdefault(groups[feature], []).append(feature)
    return list(found.values())


def discovery_counts(draw: Draw, discoveries: Sequence[Any]) -> dict[str, float]:
    """A discovery is true if it holds a true feature, and a decoy if it holds nothing else."""
    count = len(discoveries)
    sizes = [len(features) for features in discoveries]
    counts = {"n_discoveries": count, "discovery_size": sum(sizes) / count if count else np.nan}
    if draw.n_decoys:
        first_decoy = draw.train.X.shape[1] - draw.n_decoys
        decoys = sum(int(min(features) >= first_decoy) for features in discoveries)
        counts |= {"decoy_discoveries": decoys, "decoy_share": decoys / max(1, count)}
    if draw.true_coefs is not None:
        true = set(np.flatnonzero(used(draw.true_coefs)))
        held = [true.intersection(features) for features in discoveries]
        false = sum(not features for features in held)
        counts |= {
            "true_discoveries": count - false,
            "false_discoveries": false,
            "false_share": false / max(1, count),
            "true_found": len(set().union(*held)),
        }
    return counts
