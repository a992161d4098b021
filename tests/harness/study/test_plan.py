import re
from pathlib import Path

import pytest

from irl.contract.errors import StudyError
from irl.harness.study.plan import make_plan
from irl.harness.study.schema import built_in_studies, find_study, read_study
from irl.plugins import Traits, load_method
from irl.run import plan_study

SAMPLE = Path(__file__).parent / "study-v1.toml"
BLOCK = '[[settings]]\ndataset = "simulation"\n'


def test_version_1_expands_to_its_settings():
    plan = make_plan(SAMPLE)
    labels = ["logistic, ρ=0.1", "logistic, ρ=0.9", "poisson, ρ=0.1", "poisson, ρ=0.9", "toy"]
    assert [setting.label for setting in plan.settings] == labels
    assert [setting.draws for setting in plan.settings] == [3, 3, 3, 3, 5]
    assert [method.name for method in plan.settings[0].methods] == ["irl", "descent"]
    assert plan.settings[-1].options.time_limit == 2.5
    assert plan.command == "irl run study-v1.toml"


@pytest.mark.parametrize("name", built_in_studies())
def test_built_in_studies_are_valid(name):
    assert make_plan(name).command == f"irl run {name}"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_saved_by_other_editors(tmp_path, encoding, newline):
    copy = tmp_path / "copy.toml"
    copy.write_text(SAMPLE.read_text("utf-8"), encoding=encoding, newline=newline)
    assert read_study(copy) == read_study(SAMPLE)


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "s.toml").write_bytes('\nname = "café"'.encode("cp1252"))
    with pytest.raises(StudyError, match="line 2 is not UTF-8"):
        read_study(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicatons = 3\n" + BLOCK, "Did you mean 'replications'?"),
        ('methods = ["glmnett"]\n' + BLOCK, "Did you mean 'glmnet'?"),
        ("tolerances = { statik = 1e-5 }\n" + BLOCK, "Did you mean 'static'?"),
        (BLOCK + "tolerances = { irl = 0.0 }", "greater than 0"),
        ('protocol = "speed"\ntolerances = { irl = 0.1 }\n' + BLOCK, "finds its own tolerances"),
        ('methods = ["IRL"]\n' + BLOCK, "Did you mean 'irl'?"),
        ('[[setings]]\ndataset = "simulation"', "Did you mean 'settings'?"),
        ('[[settings]]\ndatset = "simulation"', "block 1: unknown key 'datset'. Did you mean"),
        ('[[settings]]\ndataset = "simulaton"', "Did you mean 'simulation'?"),
        ('[settings]\ndataset = "simulation"', "double brackets"),
        (BLOCK + "parameters = { roh = 0.1 }", "Did you mean 'rho'?"),
        (BLOCK + 'vary = { family = ["poison"] }', "Did you mean 'poisson'?"),
        (BLOCK + "parameters = { rho = [0.1, 0.9] }", "put the list in 'vary'"),
        (BLOCK + "parameters = { n = 10.5 }", "n = 10.5"),
        (BLOCK + "parameters = { n = 2026-01-01 }", "the parameter n must be a number"),
        (BLOCK + "parameters = { n = 10 }\nvary = { n = [20] }", "in both"),
        (BLOCK + "vary = { n = [] }", "vary.n = []"),
        (BLOCK + "rho = 0.5", "go in 'parameters' or 'vary'"),
        (BLOCK + "seed = 1", "above the first [[settings]]"),
        (BLOCK + 'label = "{roh}"', "Did you mean 'rho'?"),
        (BLOCK + BLOCK, "two settings are labelled 'simulation'"),
        ('replications = "10"\n' + BLOCK, "without quotes"),
        ("replications = 0\n" + BLOCK, "replications = 0"),
        ("time_limit = nan\n" + BLOCK, "time_limit = nan"),
        ("seed =\xa01\n" + BLOCK, r"'seed =\xa01'"),
        ("version = 2\nnew_key = 1", "Upgrade irl-lasso"),
        ('methods = ["absent.py"]\n' + BLOCK, "cannot read the method file"),
        ('methods = ["toy.py"]\n' + BLOCK, "must define run()"),
        ("", "one or more blocks"),
    ],
)
def test_mistakes_are_named(desk, text, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        make_plan(desk.write("mine.toml", text))


def test_broken_and_clashing_plugins_are_named(desk):
    with pytest.raises(StudyError, match=r"bad\.py failed to load: SyntaxError"):
        make_plan(desk.study(desk.write("bad.py", "def run(:")))
    with pytest.raises(StudyError, match="another method is named 'glmnet'"):
        make_plan(desk.study(desk.method("glmnet", "pass")))


def test_names_that_were_free_stay_usable(desk):
    mine = desk.method("r_glmnet", "pass", top="TRAITS = {'height': 1}")
    [part] = make_plan(desk.study(mine, block={"dataset": "simulation"})).settings[0].methods
    assert part.source.file_name == mine and part.description.traits == Traits()


def test_choosing_methods_and_settings():
    plan = make_plan("speed", methods="static, glmnet", settings=["tall, 2 threads", "spam,wide"])
    chosen = {setting.label: [part.name for part in setting.methods] for setting in plan.settings}
    both = ["static", "glmnet"]
    assert chosen == {"spam": both, "wide": both, "tall, 2 threads": ["static"]}
    assert len(make_plan("speed", settings="workloads").settings) == 9
    with pytest.raises(StudyError, match="Did you mean 'leukemia'"):
        make_plan("speed", settings="leukaemia")
    with pytest.raises(StudyError, match="none of the chosen"):
        make_plan("speed", methods="glmnet", settings="threads")


@pytest.mark.parametrize(
    ("study", "label", "parameters"),
    [
        ("quick", "logistic, strong signal, 1000 × 100, ξ=0.1", {"family": "logistic", "n": 1000}),
        (
            "quick",
            "poisson, weak signal, 200 × 20, ξ=inf",
            {"family": "poisson", "xi": float("inf")},
        ),
        ("families", "Tweedie τ=0.01 ξ=0.1", {"family": "tweedie(1.5)", "tau": 0.01, "xi": 0.1}),
    ],
)
def test_a_released_label_still_chooses_its_setting(study, label, parameters):
    (setting,) = make_plan(study, settings=label).settings
    assert parameters.items() <= setting.shown.items()


def test_seeds_depend_on_the_data_alone():
    def seed(parameters, block=None, **options):
        block = {"dataset": "simulation", "parameters": parameters} | (block or {})
        return make_plan({"settings": [block]} | options).settings[0].seed

    base = seed({"tau": 2, "n": 50})
    assert base == seed({"n": 50.0, "tau": 2.0, "p": 100})
    assert base == seed({"tau": 2}, {"vary": {"n": [50]}, "label": "x", "n_threads": 2})
    assert base == seed({"tau": 2, "n": 50}, methods=["saga"], replications=3, name="other")
    assert base != seed({"tau": 2, "n": 51})
    assert base != seed({"tau": 2, "n": 50}, seed=1)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"parameters": {"n": 10**9}}, "n = 1,000,000,000"),
        ({"parameters": {"p": 10**9}}, "p = 1,000,000,000"),
        ({"n_lambdas": 10**9}, "n_lambdas = 1000000000"),
        ({"n_lambdas": 10**6, "parameters": {"p": 10**6, "n": 10}}, "n_lambdas = 1,000,000"),
        ({"n_threads": 10**9}, "n_threads"),
        ({"vary": {name: list(range(10, 1010)) for name in ("n", "p", "tau")}}, "'vary'"),
        ({"replications": 10**6, "vary": {"n": list(range(10, 30))}}, "'replications'"),
    ],
)
def test_a_study_too_large_to_run_is_refused_by_its_key(desk, run, change, key):
    with pytest.raises(StudyError, match=key):
        run({"settings": [{"dataset": "simulation"} | change]})
    assert not (desk.out / "store" / "run.json").exists()


@pytest.mark.parametrize("name", built_in_studies())
def test_a_report_may_be_named_by_any_built_in_study(name):
    plan = plan_study({"report": name, "settings": [{"dataset": "simulation"}]})
    assert plan.study.report == read_study(find_study(name)).report


@pytest.mark.parametrize(("least", "is_met"), [("1.9", True), ("1.26", True), ("10.0", False)])
def test_a_requirement_may_have_a_least_version(desk, least, is_met):
    method = desk.method("new", "pass", top=f"REQUIRES = {{'numpy': 'numpy>={least}'}}")
    assert load_method(method).missing() == (
        None if is_met else 'needs numpy>=10.0: pip install "numpy>=10.0"'
    )


def test_a_hyphen_may_stand_for_an_underscore():
    assert load_method("static-cv").run is load_method("static_cv").run
