"""Users' text and values, made fit for a terminal."""

import re
import sys
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

import click
from rich.text import Text

from druthers.client.types import Value
from druthers.tables.dates import DATE_UNIT, iso_date
from druthers.tables.quantities import CURRENCY

_CONTROL_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
# Other format characters stay: scripts and emoji need their joiners.
_BIDI_CONTROLS = set("\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def plain(text: str) -> Text:
    """Text that shows as written: no markup, and characters that would steer the terminal spelled out."""
    encoding = sys.stdout.encoding or "utf-8"  # A legacy terminal gets escapes for what it cannot show.
    return Text("".join(map(_visible, text)).encode(encoding, "backslashreplace").decode(encoding))


def print_warnings(warnings: Sequence[str], *, err: bool) -> None:
    for warning in warnings:
        click.echo(f"Warning: {plain(warning).plain}", err=err)


def format_value(value: Value | Sequence[Value] | None, unit: str = "", *, yes_no: bool = False) -> str:
    """A value as a person would write it. Pass the result through `plain` to print it."""
    if value is None:
        return "unknown"
    if isinstance(value, str):
        return value
    if isinstance(value, Sequence):
        return ", ".join(format_value(tag, unit) for tag in value) or "none"
    if isinstance(value, bool) or (yes_no and value in (0, 1)):
        return "yes" if value else "no"
    if unit == DATE_UNIT:
        return iso_date(value)
    symbol = bool(unit) and unicodedata.category(unit[-1]) == "Sc"
    sign, digits = "-" if value < 0 else "", _digits(abs(value), may_be_year=not unit)
    if symbol or re.fullmatch(CURRENCY, unit):
        digits = re.sub(r"(\.\d)$", r"\g<1>0", digits)
    if symbol:
        return f"{sign}{unit}{digits}"
    gap = "" if unit in ("", "%", "°", '"') or unit.startswith("/") else " "
    return f"{sign}{digits}{gap}{unit}"


def _visible(character: str) -> str:
    if character in _BIDI_CONTROLS or unicodedata.category(character) in _CONTROL_CATEGORIES:
        return character.encode("unicode_escape").decode()
    return character


def _digits(size: float, *, may_be_year: bool) -> str:
    if may_be_year and size < 10_000 and size == int(size):
        return str(int(size))
    if size and not 1e-6 <= size < 1e15:
        return f"{size:.6g}"
    # Six significant digits hide float noise, but a price keeps its cents.
    rounded = f"{size:.2f}" if size >= 1000 else f"{size:.6g}"
    return f"{Decimal(rounded).normalize():,f}"
