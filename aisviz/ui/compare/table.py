"""A comparison's significance tests as a compact table: a column a rule."""

from typing import Any

from aisviz.plots.heat import ratio_text
from aisviz.plots.lines import colours_of
from aisviz.sampling import RULES
from aisviz.studies.comparison import BASELINES, LEVEL, Comparison, checkpoints
from aisviz.studies.entrants import BASELINE, setting_text
from aisviz.studies.line_ups import is_paper_question
from aisviz.studies.trials import Curve
from aisviz.ui.screen.numbers import number
from aisviz.ui.widgets import escape

_LEAST_P_SHOWN = 0.001


def verdicts_html(comparison: Comparison, dark: bool) -> str:
    """Each rule's settings, its MSE as a share of `lw`'s, and whether that is significant."""
    curves = {label: curve for label, curve in comparison.curves.items() if label != BASELINE}
    colours, tests = colours_of(comparison, dark), comparison.tests().to_dict("records")
    heads = [f'<i style="background: {colours[name]}"></i>{escape(name)}' for name in curves]
    rows = [_row("MSE as a share of lw’s", heads, "th")]
    earlier = 0
    for samples in checkpoints(comparison.samples):
        found = {test["label"]: test for test in tests if earlier < test["samples"] <= samples}
        cells = [_verdict(found[label], samples) if label in found else "–" for label in curves]
        rows.append(_row(f"after {samples:,} samples", cells))
        earlier = samples
    expected = [ratio_text(found[label]["expected_ratio"]) for label in curves]
    rows.append(_row(f"expected after {comparison.samples:,}", expected))
    rows.append(_row("settings", [_settings(curve) for curve in curves.values()]))
    footer = (
        f"✓ better than lw with {BASELINES[comparison.baseline]}, by a one-sided paired t-test "
        f"at the paper’s level of {LEVEL}, over {comparison.runs:,} runs."
    )
    if is_paper_question(comparison.truth.problem):
        footer += " The diagram is our reconstruction."
    return f'<div class="scrolls"><table>{"".join(rows)}</table></div><p class="muted">{footer}</p>'


def _row(head: str, cells: list[str], tag: str = "td") -> str:
    return f"<tr><th>{head}</th>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"


def _settings(curve: Curve) -> str:
    text = f"N {setting_text(curve.settings, 'batch')}"
    if curve.log10_beta is not None:
        text = f"β {number(1, curve.log10_beta, 2)}, {text}"
    elif not RULES[curve.settings.rule].learns:
        text = "no learning"
    return f'<span class="muted">{escape(text)}</span>'


def _verdict(test: dict[Any, Any], samples: int) -> str:
    p_value = test["p_value"]
    p = f"p&lt;{_LEAST_P_SHOWN}" if p_value < _LEAST_P_SHOWN else f"p={p_value:.3f}"
    if test["samples"] != samples:
        p += f" at {test['samples']:,}"
    ratio = ratio_text(test["mse_ratio"] if test["expected_ratio"] else 0)
    ratio = f'<b class="better">{ratio}&nbsp;✓</b>' if test["significant"] else ratio
    return f'{ratio} <small class="muted">{p}</small>'
