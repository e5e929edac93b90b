"""Reports as single HTML files, with inline SVG and no script."""

from druthers.cli.reporting.population import population_report
from druthers.cli.reporting.session import session_report

__all__ = ["population_report", "session_report"]
