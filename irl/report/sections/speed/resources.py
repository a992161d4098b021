"""Threads, memory, and the distance from the time of reading X."""

import math

from irl.report.analysis.selection import OURS
from irl.report.page import words
from irl.report.page.document import Block, Bullets, Cell, Heading, Table
from irl.report.sections.speed import workloads as goals
from irl.report.sections.speed.workloads import Workload
from irl.report.sections.timings import Ratio, ratio, tally


def blocks(
    single: list[Workload], pairs: list[tuple[Workload, Workload]], n_lambdas: int
) -> list[Block]:
    said = [*_of_resources(single, pairs), *_of_bandwidth(single, n_lambdas)]
    return [
        Heading("Threads, bandwidth and memory"),
        *([Bullets(said)] if said else []),
        _thread_table(pairs),
        _resource_table(single, n_lambdas),
    ]


def _gain(one: Workload, many: Workload, method: str) -> Ratio:
    return ratio(one.time(method), many.time(method))


def _has_thread_target(one: Workload, many: Workload) -> bool:
    return one.name in goals.LARGE and many.rows["n_threads"].max() == 2


def _of_resources(single: list[Workload], pairs: list[tuple[Workload, Workload]]) -> list[str]:
    gains = {
        f"{one.name} with {method}": _gain(one, many, method)
        for one, many in pairs
        for method in OURS
        if _has_thread_target(one, many) and many.has(method)
    }
    shares = {
        f"{w.name} with {method}": w.memory_over_x(method)
        for w in single
        for method in OURS
        if w.name in goals.LARGE and w.has(method)
    }
    findings = []
    if gains:
        cases = {name: (r.at_least(goals.TWO_THREAD_GAIN), r.text()) for name, r in gains.items()}
        findings.append(
            tally(f"A gain of {goals.TWO_THREAD_GAIN:g}× from two threads", "case", cases)
        )
    if shares:
        cases = {
            name: (None if math.isnan(x) else x <= goals.MEMORY_OVER_X, words.times(x))
            for name, x in shares.items()
        }
        findings.append(tally(f"Extra memory within {goals.MEMORY_OVER_X:g}× X", "case", cases))
    return findings


def _of_bandwidth(single: list[Workload], n_lambdas: int) -> list[str]:
    cases = [
        f"{w.name} with {method} {over.text()}"
        for w in single
        for method in OURS
        if w.name in goals.LARGE and (over := w.over_reading(method, n_lambdas)).usable
    ]
    return [f"Time over that of reading X once per λ: {'; '.join(cases)}."] if cases else []


def _thread_table(pairs: list[tuple[Workload, Workload]]) -> Table:
    body: list[list[str | Cell]] = [
        [
            many.name,
            method,
            one.time(method).cell(),
            many.time(method).cell(),
            _gain(one, many, method).text(),
        ]
        for one, many in pairs
        for method in many.rows["method"].unique()
    ]
    header = ["workload", "method", "one thread", "threaded", "gain"]
    return Table("The gain from threads, at equal accuracy.", header, body, 2)


def _resource_table(single: list[Workload], n_lambdas: int) -> Table:
    body = [
        [
            w.name,
            words.number(w.rows["x_megabytes"].max()),
            words.seconds(n_lambdas * w.read_seconds),
            *(w.over_reading(method, n_lambdas).text() for method in OURS),
            *(words.times(w.memory_over_x(method)) for method in OURS),
        ]
        for w in single
    ]
    header = ["workload", "X, MB", "reading X once per λ"]
    header += [f"{m} / reading" for m in OURS] + [f"{m} memory / X" for m in OURS]
    caption = (
        "Reading X once is one matrix-vector product. A ratio below 1 means that the whole path "
        "took less time than one such product per λ. Memory is the peak beyond X and the returned "
        "coefficients; where X is small, fixed costs dominate it."
    )
    return Table(caption, header, body)
