import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from harness.conftest import desk, needs_r  # noqa: F401
from scipy import sparse

from irl.contract.errors import StudyError
from irl.contract.r import code
from irl.contract.validation import checked_fit
from irl.plugins import (
    Draw,
    Sample,
    Traits,
    Unavailable,
    fold_numbers,
    load_dataset,
    load_method,
    make_problem,
    score,
)

# ruff: noqa: F811 (the fixture)

RNG = np.random.default_rng(0)
X = RNG.normal(size=(12, 3)) * (RNG.random((12, 3)) < 0.6)
PROBLEM = make_problem(Draw("gaussian", Sample(X, X[:, 0] + 1)), n_lambdas=2)
PATH = "lambdas = problem$lambdas, intercepts = c(0, 0), coefs = matrix(1:6, 2)"


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    """Runs an expression as a method's body. Neither its folder's name nor its own is R code."""
    folder = tmp_path_factory.mktemp("""a "b' \\ é$(c) -e""" if os.name == "posix" else "a b é")
    file = folder / 'it\'s ");q(".R' if os.name == "posix" else folder / "it's.R"
    text = "#Évalue\r\nrun <- function(problem) {\r\neval(str2lang(problem$variant))\r\n}; 'foldid'"
    file.write_bytes(text.encode("utf-16"))
    method = load_method(file)
    assert method.description == "Évalue"

    def fit(expression, problem=PROBLEM):
        return checked_fit(method.fit(replace(problem, variant=expression)), problem)

    return fit


@needs_r
def test_r_counts_from_one_and_may_drop_a_dimension(in_r):
    fit = in_r(f"list({PATH}, chosen = 2L, discoveries = list(a = 3, b = 1:2), scaling = NULL)")
    assert (fit.chosen, fit.discoveries, fit.scaling) == (1, [[2], [0, 1]], None)
    assert fit.coefs.tolist() == [[1, 3, 5], [2, 4, 6]]
    assert in_r(f"list({PATH}, work = list(passes = 7))").work == {"passes": 7}
    assert in_r("list(lambdas = 1, intercepts = 0, coefs = 1:3)").coefs.shape == (1, 3)
    assert in_r("list(discoveries = which(c(TRUE, FALSE, TRUE)))").discoveries == [[0], [2]]
    for nothing in ("NULL", "list()", "integer(0)"):
        assert in_r(f"list(discoveries = {nothing})").discoveries == []

    problem = make_problem(Draw("multinomial", Sample(X, np.arange(12) % 2)), n_lambdas=2)
    classes = "list(lambdas = 2:1, intercepts = matrix(0, 2, 2), coefs = array(1:12, c(2, 2, 3)))"
    assert in_r(classes, problem).coefs[0, 1, 2] == 11
    times = Sample(X, (np.arange(12.0), np.arange(12) % 2), strata=list("ba") * 6)
    problem = make_problem(Draw("cox", times), n_lambdas=2)
    survival = "list(lambdas = 1, coefs = c(problem$y[4, c('time', 'status')], problem$strata[4]))"
    assert in_r(survival, problem).coefs.tolist() == [[3, 1, 2]]


@needs_r
@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("NULL", "must return list"),
        ("list(1, 2, 3)", "with the names"),
        ("list(lambda = 1)", "Did you mean 'lambdas'"),
        ("list(lambdas = 1, intercepts = 0)", "coefs must be numbers"),
        ("list(lambdas = 1, intercepts = sum, coefs = 1:3)", "intercepts must be numbers"),
        ("list(lambdas = 2:1, intercepts = 1:2, coefs = matrix(0, 3, 2))", "Transpose coefs"),
        ("list(lambdas = 1, intercepts = NA, coefs = 1:3)", "NaN"),
        (f"list({PATH}, chosen = 0)", "from 1 to 2"),
        ("list(discoveries = list(0))", "from 1 to 3"),
        ("list(discoveries = c(TRUE, FALSE, TRUE))", "not a mask"),
        ("list(discoveries = factor(2:3))", "not names"),
        ("stop('déjà ', 1)", r"déjà 1 \(it's.*\.R, line 3\)"),
        ("(function() Recall())()", "recursion|stack"),
        ("nowhere::f()", r'install\.packages\("nowhere"\)'),
        ("quit(status = 3)", r"R process ended \(exit code 3\)"),
    ],
)
def test_a_mistake_is_named_and_the_next_fit_works(in_r, result, message):
    with pytest.raises(Exception, match=message):
        in_r(result)
    assert in_r(f"list({PATH})").scaling == "static"


@needs_r
def test_one_process_lasts_whatever_the_method_does_to_it(in_r, capsys):
    def process(first="NULL"):
        return in_r(f"{{{first}; list({PATH}, work = list(steps = Sys.getpid()))}}").work["steps"]

    pid = process()
    with pytest.raises(Unavailable, match="no thanks"):
        in_r("unavailable('no ', 'thanks')")
    with pytest.warns(RuntimeWarning, match=r"careful \(it's.*line 3\)"):
        assert process("warning('careful')") == pid
    assert process("cat('\\035out'); message('err'); sink(tempfile())") == pid
    assert capsys.readouterr().err == "\x1douterr\n"
    assert (
        process("closeAllConnections(); setwd(tempdir()); assign('readBin', stop, globalenv())")
        == pid
        == process()
    )


@needs_r
@pytest.mark.parametrize("storage", [np.array, np.asfortranarray, sparse.csr_matrix])
def test_the_data_reach_r_and_return_bit_for_bit(in_r, storage):
    weights = np.r_[0, RNG.random(11)]
    sample = Sample(storage(X), X[:, 0], sample_weight=weights, offset=X[:, 1] / 3)
    problem = make_problem(Draw("gaussian", sample, sample), n_lambdas=12)
    echo = "list(lambdas = problem$lambdas, intercepts = problem$%s, coefs = problem$validation$X)"
    for name in ("y", "sample_weight", "offset"):
        fit = in_r(echo % name, problem)
        np.testing.assert_array_equal(fit.intercepts, getattr(sample, name))
    np.testing.assert_array_equal(fit.coefs, X)
    np.testing.assert_array_equal(fit.lambdas, problem.lambdas)
    folds = in_r(echo.replace("problem$%s", "replace(problem$foldid, 1, 0)"), problem).intercepts
    np.testing.assert_array_equal(folds, fold_numbers(problem) + 1)
    kind = "dgCMatrix" if sparse.issparse(sample.X) else "matrix"
    assert (
        in_r(f"list({PATH}, scaling = class(problem$X)[1])", replace(PROBLEM, train=sample)).scaling
        == kind
    )


@needs_r
def test_loading_says_what_is_wrong_or_what_to_install(desk):
    for text, message in [
        ("run <- function(problem) {\n  1 +* 2\n}", r"bad\.R failed to load: bad\.R:2:"),
        ("Run <- identity", "must define run"),
        ("run <- identity\nTRAITS <- list(tsak = 'cv')", "Did you mean 'task'"),
    ]:
        with pytest.raises(StudyError, match=message):
            load_method(desk.write("bad.R", text))
    needs = "run <- identity\nREQUIRES <- c('stats', 'nowhere', 'tools>=99')"
    assert load_method(desk.write("needs.R", needs)).missing() == (
        'needs the R packages nowhere, tools>=99: in R, install.packages(c("nowhere", "tools"))'
    )


def test_without_r_a_method_says_so_and_keeps_its_traits(desk, monkeypatch):
    monkeypatch.setenv("PATH", str(desk.path))
    text = (
        'TRAITS <- list(\n  task = "cv", # ours = TRUE\n  label = "R\'s (own)")\nTOLERANCES = NULL'
    )
    method = load_method(desk.write("mine.R", text))
    assert "needs R: install it" in method.missing()
    assert method.traits == Traits(task="cv", label="R's (own)") and method.defaults_only


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        ("x <- 1 # one\n\n# two\ny", "# it's\nx<-1\n  y\n", True),
        ("x\nTRAITS <- list(\nlabel = 'a')\ny", "x\ny", True),
        ("x <- 1", "x < -1", False),
        ("a\n-b", "a -b", False),
        ("f('# a')", "f('# b')", False),
        ("f('\\'', 'a  b')", "f('\\'', 'a b')", False),
        ('r"(\\)"; "# a"', 'r"(\\)"; "# b"', False),
        ("a %#% 1", "a %#% 2", False),
    ],
)
def test_only_comments_layout_and_traits_leave_the_fingerprint_alone(first, second, is_same):
    assert (code.essence(first.encode()) == code.essence(second.encode())) == is_same


@needs_r
def test_the_manuals_method_in_r_runs(desk):
    page = (Path(__file__).parents[2] / "docs" / "studies.md").read_text("utf-8")
    method = load_method(desk.write("ridge.R", re.search(r"```r\n(.*?)```", page, re.DOTALL)[1]))
    if method.missing():
        pytest.skip(method.missing())
    draw = load_dataset("breast_cancer").draw(np.random.default_rng(0))
    problem = make_problem(draw)
    assert score(draw, checked_fit(method.fit(problem), problem))["auc"] > 0.95
