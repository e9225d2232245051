"""Turn rules into Great Expectations suites, validate tables against them, and put the results in words."""

import os
import threading
import warnings
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from apci.expectations.results import MOST_CELLS, Check, Gate
from apci.expectations.rules import Rule, Suite

# Read when the library is imported, so they come first.
os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
os.environ.setdefault("DO_NOT_TRACK", "1")

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import great_expectations as gx
    from great_expectations.data_context.types import base as gx_config

# A context holds one active batch, so threads take turns.
_ONE_AT_A_TIME = threading.Lock()
# The rows that failed are asked for only of a suite that has some.
_BRIEF = {"result_format": "BASIC", "partial_unexpected_count": 0}
_WITH_ROWS = {"result_format": "SUMMARY", "partial_unexpected_count": MOST_CELLS}


@cache
def _batches() -> Any:
    """Return the one batch definition, in a context that lives in memory and sends nothing anywhere."""
    config = gx_config.DataContextConfig(
        store_backend_defaults=gx_config.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=gx_config.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    source = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("apci")
    return source.add_dataframe_asset("measurements").add_batch_definition_whole_dataframe("whole")


def expectation(rule: Rule) -> Any:
    common = {"column": rule.key, "severity": "critical" if rule.severity == "error" else "warning"}
    if rule.bounded:
        return gx.expectations.ExpectColumnValuesToBeBetween(min_value=rule.low, max_value=rule.high, **common)
    return gx.expectations.ExpectColumnValuesToNotBeNull(**common)


def run_suites(gate: Gate, suites: Iterable[Suite], subject: Any) -> list[Check]:
    return [check for suite in suites for check in _run(gate, suite, subject)]


def _run(gate: Gate, suite: Suite, subject: Any) -> list[Check]:
    try:
        # Corrupt figures divide by nil and overflow. The infinities that result are then judged like any value.
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            table = suite.measure(subject)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        title = f"The {suite.name} can be checked"
        found = f"that they could not be measured ({type(error).__name__}: {error})"
        return [Check(gate, suite.name.replace(" ", "_"), title, "error", False, "figures in the usual shape", found)]
    if table is None:
        return []
    table = table.reset_index(drop=True)
    rules = [rule for rule in suite.rules if rule.key in table and (table[rule.key].notna().any() or not rule.bounded)]
    results = _validate(suite.name, rules, table, _BRIEF)
    checks = []
    for rule in rules:
        failed = None if results[rule.key].success else _failing_rows(rule, table)
        checks.append(_check(gate, rule, table[rule.key], results[rule.key], failed))
    return checks


def _validate(name: str, rules: Sequence[Rule], table: pd.DataFrame, result_format: dict[str, Any]) -> dict[str, Any]:
    """Return Great Expectations' result for each rule, by key."""
    if not rules:
        return {}
    columns = table[[rule.key for rule in rules]].astype(float)
    with _ONE_AT_A_TIME:
        batch = _batches().get_batch({"dataframe": columns})
        suite = gx.ExpectationSuite(name, expectations=[expectation(rule) for rule in rules])
        results = batch.validate(suite, result_format=result_format).results
    for result in results:
        if "unexpected_count" not in result.result:
            raise RuntimeError(f"Great Expectations could not validate the {name}: {result.exception_info}")
    return {result.expectation_config.kwargs["column"]: result for result in results}


def _failing_rows(rule: Rule, table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that Great Expectations rejects, the furthest out first."""
    if rule.bounded:
        table = table.iloc[np.argsort(-_distance(rule, table[rule.key].to_numpy(float)), kind="stable")]
    if rule.earliest_first:
        table = table.sort_values("year", kind="stable")
    table = table.reset_index(drop=True)
    result = _validate(rule.key, [rule], table, _WITH_ROWS)[rule.key].result
    return table.loc[result["partial_unexpected_index_list"]]


def _distance(rule: Rule, values: np.ndarray) -> np.ndarray:
    """Return how far beyond its bounds each value is. Ratios go by logarithm, so a tenth is as far out as tenfold."""
    bounds = np.array([-np.inf if rule.low is None else rule.low, np.inf if rule.high is None else rule.high])
    with np.errstate(all="ignore"):
        if bounds[0] > 0:
            values, bounds = np.log(np.maximum(values, 0)), np.log(bounds)
        return np.fmax(bounds[0] - values, values - bounds[1])


def _check(gate: Gate, rule: Rule, values: pd.Series, result: Any, failed: pd.DataFrame | None) -> Check:
    failing = int(result.result["unexpected_count"])
    cells = () if failed is None else tuple(rule.name_cell(row) for row in failed.to_dict("records"))
    found = _found(rule, values, failing)
    passed = bool(result.success)
    return Check(
        gate,
        rule.key,
        rule.title,
        rule.severity,
        passed,
        rule.expected,
        found,
        failing,
        cells,
        rule.reason,
        rule.remedy,
    )


def _found(rule: Rule, values: pd.Series, failing: int) -> str:
    if not rule.bounded:
        return f"{failing:,} of {len(values):,} cells {rule.blank}" if failing else f"no gap in {len(values):,} cells"
    count = values.count()
    lowest, highest = rule.number(values.min()), rule.number(values.max())
    spread = lowest if lowest == highest else f"{lowest} to {highest}"
    if failing:
        return f"{failing:,} of {count:,} outside that (range {spread})" if count > 1 else spread
    if count == 1:
        return spread
    return f"{spread} {'in each of' if lowest == highest else 'across'} {count:,} cells"
