"""What a reader must believe for each result to hold."""

from pymatch.inference.estimate import Estimate
from pymatch.report.analysis import Analysis

_ALWAYS = (
    "No hidden confounding: the covariates hold every common cause of treatment and outcome, and "
    "were measured before treatment. Balance cannot confirm this.",
    "One unit's treatment does not affect another's outcome.",
)
_SCORE = "takes the propensity scores as correct"
_BY_RESULT = {
    "uniform": "The uniform test takes matched units as equally likely to be treated, which holds "
    "only for exact matches.",
    "covariate": f"The covariate-adaptive test {_SCORE}, and the match as fixed.",
    "match": f"The match-adaptive test {_SCORE}, and allows for how treatment shaped the match.",
    "bernoulli": f"The Bernoulli test {_SCORE} for every unit, and does not use the match.",
    "IPPW": f"IPPW {_SCORE}. Effects may differ between units.",
}
_SHARP = (
    "A randomization test is of a sharp null hypothesis, and its interval is for an effect that is "
    "the same in every unit."
)
_WEAK = (
    "A standard error is for the average effect, by the normal approximation. It takes the bias "
    "from the remaining gaps between partners to be small."
)


def assumptions(analysis: Analysis) -> list[str]:
    found = list(_ALWAYS)
    for result in analysis.results:
        if isinstance(result, Estimate):
            found.append(_BY_RESULT.get(result.estimator, _WEAK))
        else:
            found += [_SHARP, _BY_RESULT[result.null]]
    return list(dict.fromkeys(found))
