"""Who is who in a study, from the traits that its methods declare."""

from dataclasses import dataclass

import pandas as pd

from irl.contract.types import Traits
from irl.harness.results.tables import Results
from irl.report.analysis.rows import names

LASSO_PATH = {"task": "path", "model": "lasso"}


@dataclass(frozen=True)
class Cast:
    traits: dict[str, Traits]  # by method, in the study's order

    @classmethod
    def of(cls, results: Results) -> "Cast":
        return cls({m: results.traits.get(m, Traits()) for m in names(results.rows, "method")})

    def among(self, rows: pd.DataFrame) -> "Cast":
        """Those that these rows hold."""
        present = names(rows, "method")
        return Cast({m: traits for m, traits in self.traits.items() if m in present})

    def where(self, **wanted: object) -> list[str]:
        """The methods with these traits, those of the headline first."""
        found = [
            method
            for method, traits in self.traits.items()
            if all(getattr(traits, trait) == value for trait, value in wanted.items())
        ]
        return sorted(found, key=lambda method: not self.traits[method].headline)

    def with_irl(self, **wanted: object) -> list[str]:
        """Those of them that rest on IRL."""
        return self.where(scaling="irl", **wanted)

    @property
    def irl(self) -> str:
        """IRL's path. Without one, words that match no row."""
        return next(iter(self.with_irl(ours=True, **LASSO_PATH)), "IRL")

    @property
    def plain(self) -> str:
        """The plain lasso's path on our solver. Without one, words that match no row."""
        return next(iter(self.where(ours=True, scaling="static", **LASSO_PATH)), "the plain lasso")

    @property
    def two_stage(self) -> dict[str, str]:
        """The other methods that rest on IRL, each with its counterpart."""
        others = [method for method in self.with_irl(ours=True) if method != self.irl]
        return {method: plain for method in others if (plain := self.counterpart(method))}

    def counterpart(self, method: str) -> str | None:
        """The same method of ours without IRL."""
        own = self.traits[method]
        same = self.where(ours=True, task=own.task, model=own.model, scaling="static")
        return next((other for other in same if other != method), None)

    def label(self, method: str) -> str:
        return self.traits.get(method, Traits()).label or method

    def subject(self, method: str) -> str:
        """Its label at the start of a sentence. A name is kept as it is spelt."""
        label = self.label(method)
        return label[:1].upper() + label[1:] if label.startswith("the ") else label
