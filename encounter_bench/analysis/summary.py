"""What `fit` prints."""

from typing import TYPE_CHECKING

from . import wording
from .checks import f_text

if TYPE_CHECKING:
    from .result import Analysis

SHOWN_GROUPS = 8
SHOWN_MODIFIERS = 3


def _effects(analysis: "Analysis") -> list[str]:
    data, lines = analysis.data, []
    for index, treatment in enumerate(data.roles.treatments):
        lines.append(f"Effect on {data.outcome} of one more unit of {treatment}, from {data.design.rows:,} rows")
        for name in wording.in_order(analysis):
            e = analysis.estimates[name][index]
            interval = f"95% {e.ci_low:.4g} to {e.ci_high:.4g}"
            lines.append(
                f"  {wording.TITLES[name]:20} {e.estimate:.4g}  (se {e.se:.4g}, {wording.errors(data)}; {interval})"
            )
        lines.append(f"  {'Anderson-Rubin 95%':20} {wording.describe_set(analysis.anderson_rubin)}")
        title = "First-stage F" if len(analysis.strengths) == 1 else "Conditional F"
        lines += [f"  {title:20} {f_text(analysis.strengths[index])}", ""]
    why = [finding.message for finding in analysis.checks if finding.code == "many_instruments"]
    return [*lines, wording.answer(analysis), *why, wording.design(data), *wording.codings(data)]


def _trial(analysis: "Analysis") -> list[str]:
    data, names = analysis.data, list(analysis.intent_to_treat)
    against = [f"against {wording.joined(data.instruments.firsts)}"] if data.instruments.groups else []
    basis = ", or ".join(against + ["for one more unit"] * bool(data.instruments.amounts))
    lines = [f"Intent to treat and take-up, {basis} (95% intervals)"]
    if len(names) > SHOWN_GROUPS or not names:
        return [*lines, f"  {len(names)} comparisons, listed in the report and by --json"]
    for name in names:
        effects = "; ".join(
            f"on {variable} {wording.brief(own.effects[name])}" for variable, own in analysis.responses.items()
        )
        lines.append(f"  {name}: {effects}")
    return lines


def _for_whom(analysis: "Analysis") -> list[str]:
    for_whom, treatments = analysis.for_whom, analysis.data.roles.treatments
    lines = ["For whom", f"  {for_whom.statement()}"]
    for name in for_whom.modifiers[:SHOWN_MODIFIERS]:
        for treatment in treatments:
            parts = [part for part in for_whom.subgroups if (part.covariate, part.treatment) == (name, treatment)]
            lines.append(f"  {f'{treatment} ' * (len(treatments) > 1)}by {name}")
            lines += [f"    {part.level}: {wording.brief(part.effect)}" for part in parts]
    if analysis.model:
        low, high = analysis.effects["effect"][analysis.data.used].quantile([0.05, 0.95])
        lines += [
            "",
            f"By {analysis.method}, moving {treatments[0]} from {analysis.doses[0]:g} to {analysis.doses[1]:g}",
        ]
        lines.append(f"  mean {analysis.by_row.mean_effect:.4g}; 90% of rows from {low:.4g} to {high:.4g}")
        if not for_whom.modifiers and f"{low:.4g}" != f"{high:.4g}":
            lines.append("  These differences between rows may be noise.")
    return lines


def summary(analysis: "Analysis") -> str:
    checks = ["Checks", *(f"  {finding.level:8}{finding.message}" for finding in analysis.checks)]
    return "\n\n".join("\n".join(part) for part in (_effects(analysis), _trial(analysis), _for_whom(analysis), checks))
