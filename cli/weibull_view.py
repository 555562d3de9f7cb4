"""A Weibull analysis on the terminal."""

from rich.console import Console

from ..core.life.analysis import Analysis, Prediction
from ..core.text import number
from ..report.weibull_chart import BOUNDS_NAMES, METHOD_NAMES
from .life_view import counted, in_unit, percent, show_table, show_title, span

_PHASES = {
    "early": "Early failures: the failure rate falls with age.",
    "random": "Random failures: the failure rate is constant.",
    "wear-out": "Wear-out: the failure rate rises with age.",
}


def show_analysis(console: Console, analysis: Analysis, unit: str | None) -> None:
    fit, life = analysis.fit, analysis.life
    built = analysis.field.production if analysis.field else fit.units
    method = METHOD_NAMES[fit.method] if fit.failures else "Weibayes"
    show_title(
        console, f"Weibull fit by {method}: {counted(fit.failures, 'failure')} of {built} units"
    )
    # With a fixed shape, χ² bounds take the place of Fisher's; --json has all three.
    kinds = list(analysis.regions)[::-1][:2]
    bounds = [analysis.bounds(kind) for kind in kinds]
    figures = [
        ("Shape (fixed)" if fit.shape_fixed else "Shape", "shape", fit.shape_se),
        (in_unit("Scale", unit), "scale", analysis.scale_se),
        (in_unit("B10", unit), "b10", None),
        (in_unit("Mean life", unit), "mean_life", None),
    ]
    level = percent(analysis.confidence)
    show_table(
        console,
        ["", "Estimate", "Std. error", *(f"{level} {BOUNDS_NAMES[kind]}" for kind in kinds)],
        (
            [label, number(getattr(life, key)), number(error, 3)]
            + [span(getattr(each, key)) for each in bounds]
            for label, key, error in figures
        ),
    )
    for line in _findings(analysis):
        console.print(line)


def show_predictions(
    console: Console, analysis: Analysis, predictions: list[Prediction], unit: str | None
) -> None:
    if not predictions:
        return
    header = [in_unit("Age", unit), "Reliability", f"{percent(analysis.confidence)} bounds"]
    show_table(
        console,
        [*header, "Hazard", f"Of {predictions[0].units}: survive", "fail"],
        (
            [
                number(at.time),
                percent(at.reliability),
                span(at.reliability_bounds[analysis.preferred], percent),
                number(at.hazard, 4),
                number(at.expected_survivors, 4),
                number(at.expected_failures, 4),
            ]
            for at in predictions
        ),
    )


def _findings(analysis: Analysis) -> list[str]:
    fit, lines = analysis.fit, [_PHASES[analysis.life.phase]]
    if fit.shape_fixed:
        lines[0] += " That is assumed, not found."
    elif not analysis.phase_is_significant:
        lines[0] += " The data also allow a constant rate."
    if fit.method != "mle":
        r_squared = "" if fit.r_squared is None else f"r² = {fit.r_squared:.4f}. "
        lines.append(f"{r_squared}The bounds come from the likelihood, not from the regression.")
    if field := analysis.field:
        lines.append(
            f"Each failure stands for a group of {number(field.group_size)} units: "
            f"{percent(field.share_failed)} of all fail by {number(field.median_life)}, the "
            f"failures' median life. Their own scale is {number(field.failures_scale)}."
        )
    return lines
