"""A study's results as tables: what the harness hands to the report."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from irl.contract.types import Traits

COLUMNS = {
    "setting": "the setting's label, unique in its study",
    "group": "the name of the study's block of settings, such as 'Table 1' or 'rows'",
    "dataset": "the data set's name",
    "draw_id": "equal for settings that have the same draws, replication by replication",
    "family": "the family's spelling",
    "n": "training rows",
    "p": "features, not counting decoys",
    "n_validation": "validation rows",
    "n_test": "test rows",
    "density": "share of non-zero entries asked of the data set",
    "tau": "signal strength",
    "xi": "sparsity threshold",
    "rho": "correlation",
    "gamma": "decay of the correlation",
    "decoys": "copies of X with the rows shuffled that were added to it",
    "target_fdr": "the false discovery rate that was asked for",
    "method_seed": "the study's seed for the methods' own random numbers",
    "method": "the method's name",
    "replication": "counted from 0; under the speed protocol, repeated timings on one draw",
    "mode": "default (the library's own tolerance), ladder (a tolerance tried) or equal (timed at "
    "the loosest tolerance that reaches the certificate)",
    "tol": "the tolerance passed to the method; empty at its default",
    "variant": "the method's variant that went with that tolerance, if it has any",
    "n_threads": "threads that the method was allowed",
    "status": "ok, timeout, skipped (after a timeout), crashed, short_path, not_installed, "
    "unsupported, no_data, inaccurate (no tolerance reached the certificate) or not_run (the run "
    "was interrupted)",
    "detail": "why the status is not ok",
    "fit_seconds": "time of the full path",
    "time_limit": "seconds that the fit was allowed",
    "contended": "whether other fits may have been running meanwhile",
    "machine": "where the fit ran; times from different machines cannot be compared",
    "kkt": "the path's worst certificate, computed by the harness",
    "bias": "‖β − b/τ‖₂ at the chosen λ",
    "tp": "true features selected",
    "fp": "false features selected",
    "fn": "true features missed",
    "fdr": "fp / max(1, tp + fp)",
    "f1": "2 tp / (2 tp + fp + fn)",
    "test_loss": "expected cross-entropy on the test rows; observed loss on real data",
    "excess_loss": "test_loss minus that of the true model",
    "deviance_explained": "1 − the test deviance over that of the training rows' null model",
    "auc": "on the test rows; with several classes, the mean of each against the rest",
    "concordance": "Harrell's, on the test rows of survival data",
    "lambda": "the λ chosen on validation rows, or by the method",
    "points": "values of λ that the method returned",
    "n_selected": "non-zero coefficients at the chosen λ",
    "selected": "their positions, separated by spaces",
    "selected_names": "their names as a JSON list, where the data set names its features",
    "discoveries": "a JSON list of lists of positions; of a path, each selected feature alone",
    "n_discoveries": "their number",
    "discovery_size": "their mean number of features",
    "true_discoveries": "those that hold a true feature",
    "false_discoveries": "those that hold none",
    "false_share": "false_discoveries / max(1, n_discoveries)",
    "true_found": "true features that some discovery holds",
    "decoys_selected": "selected features that are decoys",
    "decoy_discoveries": "discoveries that hold only decoys",
    "decoy_share": "decoy_discoveries / max(1, n_discoveries)",
    "l1_norm": "‖b‖₁ at the chosen λ",
    "average_variance": "mean of Var[y | X] over the training rows",
    "steps": "Newton steps over the path, for methods that count them",
    "passes": "passes over X, for methods that count them",
    "x_megabytes": "size of the training X",
    "peak_megabytes": "peak memory during the fit beyond X and the returned coefficients",
    "process_megabytes": "peak memory of the whole process during the fit, data included",
    "read_seconds": "time to read X once (one matrix-vector product)",
}

CURVE_COLUMNS = [
    *["setting", "method", "replication", "point", "lambda", "l1_norm", "n_selected", "kkt"],
    *["bias", "tp", "fp", "validation_loss", "test_loss"],
]


OUTPUT_FILE = "output.log"


class Output(NamedTuple):
    """What a plug-in printed, warned or raised."""

    plugin: str
    places: list[str]  # every fit in which it wrote this same text
    text: str


@dataclass(frozen=True)
class Results:
    """Cells that do not apply are NaN."""

    name: str
    description: str
    report: str  # its kind
    command: str  # how to make these results again, free of absolute paths
    study: dict[str, Any]  # the validated study, as plain data
    rows: pd.DataFrame  # COLUMNS, then each further parameter of the data sets
    curves: pd.DataFrame  # CURVE_COLUMNS: one row a path point, where the study keeps them
    environments: list[dict[str, str]]  # seed, versions, CPU, BLAS, threads, commit
    output: tuple[Output, ...] = ()
    traits: dict[str, Traits] = field(default_factory=dict)  # what each method declares in TRAITS
    descriptions: dict[str, str] = field(default_factory=dict)  # each method's first line
