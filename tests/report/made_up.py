"""Results with known answers, in the shape that the harness gives them."""

import numpy as np
import pandas as pd

from irl.harness.results.tables import COLUMNS, CURVE_COLUMNS, Results
from irl.plugins import Traits
from irl.report.analysis.published import printed_tables
from irl.report.page.document import Table
from irl.report.write import build_document

OURS = Traits(ours=True, scaling="static")
IRL = OURS._replace(scaling="irl")
PEER = Traits(scaling="static")
TRAITS = {
    "irl": IRL._replace(headline=True, label="IRL"),
    "static": OURS._replace(headline=True, label="the plain lasso"),
    "pilot": IRL._replace(model="pilot"),
    **{model: OURS._replace(model=model) for model in ("adaptive", "relaxed")},
    **{f"{model}_irl": IRL._replace(model=model) for model in ("adaptive", "relaxed")},
    "elastic_net": OURS._replace(model="elastic net"),
    "mcp": Traits(model="mcp"),
    **dict.fromkeys(["glmnet", "glmnet_default"], PEER._replace(headline=True)),
    **dict.fromkeys(["adelie", "glum", "skglm", "liblinear", "saga", "r_glmnet"], PEER),
    "irl_cv": IRL._replace(task="cv", headline=True, label="IRL's cross-validation"),
    "irl_cv_whole": IRL._replace(task="cv"),
    "static_cv": OURS._replace(task="cv"),
    "glmnet_cv": PEER._replace(task="cv", headline=True, label="glmnet's six default paths"),
    "r_cv_glmnet": PEER._replace(task="cv", headline=True, label="R's cv.glmnet"),
    "irl_select": IRL._replace(task="selection", headline=True, label="IRL's selector"),
    "ipss": Traits(task="selection", headline=True),
}
USUAL = {
    "setting": "a",
    "group": "g",
    "dataset": "simulation",
    "family": "logistic",
    "n": 1000,
    "p": 100,
    "method": "irl",
    "replication": 0,
    "mode": "default",
    "n_threads": 1,
    "status": "ok",
    "time_limit": 8.0,
    "contended": False,
}


def fit(**cells):
    measured = {"fit_seconds": 0.1, "kkt": 5e-4} if cells.get("status", "ok") == "ok" else {}
    return USUAL | measured | cells


def fits(**cells):
    """One row a replication: a list gives each its own value."""
    lists = {name: value for name, value in cells.items() if isinstance(value, list | np.ndarray)}
    return [
        fit(**cells | dict(zip(lists, values, strict=True)), replication=replication)
        for replication, values in enumerate(zip(*lists.values(), strict=True))
    ]


def results(rows, report="comparison", curves=(), name="made up"):
    return Results(
        name=name,
        description=name,
        report=report,
        command=f"irl run {name}",
        study={"n_lambdas": 100},
        rows=pd.DataFrame(rows).reindex(columns=list(COLUMNS)),
        curves=pd.DataFrame(list(curves)).reindex(columns=CURVE_COLUMNS),
        environments=[{"CPU": "an abacus"}],
        traits=TRAITS,
    )


def path(setting, method):
    return [
        {"setting": setting, "method": method, "replication": 0, "point": k, "l1_norm": float(k)}
        | dict.fromkeys(["bias", "fp", "n_selected", "validation_loss", "test_loss"], (k - 2) ** 2)
        for k in range(6)
    ]


def paper_rows(methods=("irl", "glmnet"), replications=100):
    """The printed means exactly, each with a standard deviation of 1."""
    noise = np.resize([-1.0, 1.0], replications)
    noise = noise / noise.std(ddof=1) if replications > 1 else noise * 0
    rows = []
    for printed in printed_tables().to_dict("records"):
        group = f"Table {printed['table']}"
        for method in methods:
            if (method == "irl") == (printed["method"] == "irl"):
                rows += fits(
                    group=group,
                    setting=f"{group} {printed['rho']} {printed['gamma']}",
                    method=method,
                    average_variance=printed["table_average_variance"] + noise / 100,
                    **{key: printed[key] for key in ("family", "xi", "tau", "rho", "gamma")},
                    **{key: printed[key] + noise for key in ("bias", "tp", "fp", "test_loss")},
                )
    return pd.DataFrame(rows)


def findings(rows, report="comparison"):
    return "\n".join(build_document(results(rows, report)).findings)


def headline(rows, report="comparison"):
    return build_document(results(rows, report)).headline


def verdict(rows, report="comparison"):
    document = build_document(results(rows, report))
    return "\n".join([document.headline, *document.verdict])


def table(rows, report, caption):
    """The rows of the first table whose caption holds these words, by their headers."""
    blocks = build_document(results(rows, report)).parts()
    found = next(b for b in blocks if isinstance(b, Table) and caption in b.caption)
    return [dict(zip(found.header, (c.text for c in row), strict=True)) for row in found.cells()]
