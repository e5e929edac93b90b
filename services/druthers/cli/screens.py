"""What `ask` shows: a question, and the result."""

from collections.abc import Mapping

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from druthers.cli.terminal import format_value, plain
from druthers.client import Criterion, Question, Summary
from druthers.client.types import Value

BAR_WIDTH = 24
STOP_REASONS = {
    None: "Stopped early, so this is the result so far.",
    "max_questions": "That was the last question.",
    "exhausted": "There is nothing left to ask.",
    "confident": "That is enough to be sure.",
    "answer_limit": "The session is full.",
}


def question_screen(question: Question, criteria: Mapping[str, Criterion]) -> RenderableType:
    done = _bar((question.number - 1) / question.max_questions, "cyan")
    heading = Text.assemble("\n", (f"Question {question.number} of {question.max_questions}  ", "bold"), done)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column(overflow="fold")
    for number, option in enumerate(question.options, start=1):
        table.add_column(Text.assemble((f"[{number}] ", "cyan"), plain(option.id)), overflow="fold", min_width=12)
    for name, criterion in criteria.items():
        values = [option.values.get(name) for option in question.options]
        differs = len(set(values)) > 1
        cells: list[Text] = [
            plain(f"{_mark(value, values, criterion) if differs else ' '} {format_value(value, criterion.unit)}")
            for value in values
        ]
        for cell in cells:
            cell.stylize("green" if cell.plain.startswith("+") else "")
        table.add_row(plain(name), *cells, style="" if differs else "dim")
    reason = plain(f"{question.reason}  (+ better, - worse, * differs)")
    reason.stylize("dim")
    return Group(heading, "", table, "", reason)


def result_screen(summary: Summary) -> RenderableType:
    ranking = Table(title="Your ranking", title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, pad_edge=False)
    ranking.add_column("#", justify="right")
    ranking.add_column(overflow="fold")
    for title in ("value", "90% interval", "chance best"):
        ranking.add_column(title, justify="right")
    for place, entry in enumerate(summary.ranking, start=1):
        interval = f"{entry.low:.2f} to {entry.high:.2f}"
        ranking.add_row(str(place), plain(entry.id), f"{entry.value:.2f}", interval, f"{entry.p_best:.0%}")
    if hidden := summary.ranking_size - len(summary.ranking):
        ranking.add_row("", f"and {hidden:,} more", style="dim")

    importances = Table.grid(padding=(0, 2))
    importances.add_column(overflow="fold")
    largest = max(importance.mean for importance in summary.importances.values())
    for name, importance in sorted(summary.importances.items(), key=lambda entry: -entry[1].mean):
        span = Text(f"({importance.low:.0%} to {importance.high:.0%})", "dim")
        importances.add_row(plain(name), _bar(importance.mean / largest, "green"), f"{importance.mean:>4.0%}", span)
    best = summary.ranking[0]
    return Group(
        f"\n{STOP_REASONS[summary.stop_reason]}\n",
        ranking,
        plain(f"{best.id}: {best.reason}"),
        Text("\nWhat matters to you", "bold"),
        importances,
        f"\nConfidence {summary.confidence:.0%}, consistency of your answers {summary.consistency:.0%}.",
    )


def _mark(value: Value | None, values: list[Value | None], criterion: Criterion) -> str:
    if criterion.kind not in ("max", "min") or value is None or None in values:
        return "*"

    def position(each: Value | None) -> float:
        return criterion.levels.index(each) if isinstance(each, str) else float(each or 0)

    return "+" if value == (max if criterion.kind == "max" else min)(values, key=position) else "-"


def _bar(share: float, style: str) -> Text:
    filled = round(share * BAR_WIDTH)
    full, empty = ("█", "░") if plain("█░").plain == "█░" else ("#", ".")
    return Text.assemble((full * filled, style), (empty * (BAR_WIDTH - filled), "dim"))
