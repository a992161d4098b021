"""The labels that earlier releases gave the built-in settings, which `--settings` still takes."""

import re

_FEATURES = {"0.1": "skewed", "inf": "symmetric"}
_OUTCOMES = {"logistic": "two classes", "poisson": "counts"}


def current_label(label: str) -> str:
    if found := re.fullmatch(
        r"(logistic|poisson), (\w+ signal), (\d+) × (\d+), ξ=(0.1|inf)", label
    ):
        family, signal, n, p, xi = found.groups()
        return f"{_OUTCOMES[family]}, {signal}, {int(n):,} rows, {p} {_FEATURES[xi]} features"
    if found := re.fullmatch(r"([\w ]+) τ=([\d.]+) ξ=(0.1|inf)", label):
        return f"{found[1]}, {_FEATURES[found[3]]} features, τ={found[2]}"
    return label
