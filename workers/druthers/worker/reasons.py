"""Short explanations for people."""

from collections.abc import Mapping, Sequence

# A smaller contribution would show as +0.00.
LEAST_NOTICEABLE = 0.005


def question_reason(strengths: Sequence[str]) -> str:
    """From the criterion that speaks most for each option."""
    match strengths:
        case []:
            return "Checks a close call."
        case [only]:
            return f"Checks how much {only} matters."
        case [first, second]:
            return f"Weighs {first} against {second}."
    return f"Weighs {', '.join(strengths[:-1])} and {strengths[-1]} against each other."


def ranking_reason(contributions: Mapping[str, float]) -> str:
    order = sorted(contributions, key=lambda name: -abs(contributions[name]))

    def leading(sign: int) -> str:
        names = [name for name in order if sign * contributions[name] >= LEAST_NOTICEABLE][:2]
        return " and ".join(f"{name} ({contributions[name]:+.2f})" for name in names)

    gains, losses = leading(1), leading(-1)
    if gains and losses:
        return f"Gains on {gains}; loses on {losses}."
    return f"Gains on {gains}." if gains else f"Loses on {losses}." if losses else "About average on everything."
