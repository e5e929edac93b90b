"""The Python client for Druthers. docs/python.md is its guide."""

from druthers.client.client import AsyncClient, Client
from druthers.client.errors import DruthersError
from druthers.client.population import AsyncPopulation, Population
from druthers.client.session import AsyncSession, Session
from druthers.client.study import AsyncStudy, Study
from druthers.client.tidy import to_dataframe
from druthers.client.types import (
    Alternative,
    Amounts,
    Answer,
    Averages,
    Choice,
    Criterion,
    Estimate,
    Market,
    Outcome,
    Page,
    Question,
    Ranked,
    Respondent,
    Scores,
    Summary,
    Utilities,
    Validation,
    WillingnessToPay,
)
from druthers.tables import TableError, read_survey, read_table

TIE, SKIP, NONE = Outcome.TIE, Outcome.SKIP, Outcome.NONE

__all__ = [
    "NONE",
    "SKIP",
    "TIE",
    "Alternative",
    "Amounts",
    "Answer",
    "AsyncClient",
    "AsyncPopulation",
    "AsyncSession",
    "AsyncStudy",
    "Averages",
    "Choice",
    "Client",
    "Criterion",
    "DruthersError",
    "Estimate",
    "Market",
    "Outcome",
    "Page",
    "Population",
    "Question",
    "Ranked",
    "Respondent",
    "Scores",
    "Session",
    "Study",
    "Summary",
    "TableError",
    "Utilities",
    "Validation",
    "WillingnessToPay",
    "read_survey",
    "read_table",
    "to_dataframe",
]
