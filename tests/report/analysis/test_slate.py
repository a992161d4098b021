import numpy as np
from report.made_up import results

from irl.report.analysis.slate import Slate
from irl.report.sections.slate import caveats, picks

NOISE = np.resize([0.01, -0.01], 20)


def rows(**methods):
    """Each method's losses, of which NaN is a failed fit, and its size."""
    table = [
        {"setting": "a", "method": name, "replication": k, "test_loss": loss, "n_selected": size}
        | {"status": "crashed" if np.isnan(loss) else "ok", "n": 60, "n_test": 20}
        for name, (losses, size) in methods.items()
        for k, loss in enumerate(np.resize(losses, 20))
    ]
    return results(table)


def test_the_smallest_model_must_not_be_clearly_worse():
    given = rows(irl=(0.5, 20), adaptive=(0.505 + NOISE, 8), relaxed=(0.55 + NOISE, 3))
    assert [pick.command for pick in picks(given, "irl fit d")] == [
        "irl fit d",
        "irl fit d --scaling static --second-stage adaptive",
    ]


def test_a_disaster_does_not_excuse_a_method():
    given = rows(irl=(0.5, 20), relaxed=([99, *(0.6 + NOISE[1:])], 3))
    assert Slate.of(given.rows).by_size() == ["irl"]


def test_a_method_gains_nothing_by_failing_on_the_hard_splits():
    hard = np.array([5.0] * 3 + [0.5] * 17)
    given = rows(irl=(hard, 9), static=(np.where(hard > 1, np.nan, 0.6), 9), mcp=([0.1, np.nan], 1))
    assert Slate.of(given.rows).by_loss() == ["irl", "static"]
    assert caveats(given.rows)[0].endswith("finished fits: mcp.")


def test_a_winner_with_no_command_is_said_to_have_none():
    best, _ = picks(rows(irl=(0.6, 9), static=(0.55, 9), mcp=(0.5, 9)), "irl fit d")
    assert "Best predictor: mcp" in best.sentence and "cannot fit mcp" in best.sentence
    assert best.command == "irl fit d --scaling static"
