"""Rate tables and curves as they are stored, and what was found wrong with any input."""

from thiele.schemas.table import Table, number, rate, text, whole

RATES = Table(
    "A table of rates in long form. An axis that the table lacks is empty throughout",
    (
        text(
            "sex", "M or F; empty where the rate holds for both", optional=True, choices=("M", "F")
        ),
        whole("age", "years", "Attained age", optional=True, low=0, high=200),
        whole(
            "duration",
            "years",
            "Whole years since entry; the last is ultimate",
            optional=True,
            low=0,
            high=200,
        ),
        whole(
            "year", "year", "Calendar year, or year of birth", optional=True, low=1700, high=2500
        ),
        rate("rate", "The rate"),
    ),
)

CURVE = Table(
    "Yearly spot rates",
    (
        number("term", "years", "Time to payment", low=0, high=1000),
        rate("rate", "The yearly effective spot rate, as a decimal", low=-0.2, high=0.99),
    ),
)

SET_ASIDE = Table(
    "Rows that were set aside. The input's own columns follow, as text",
    (
        text("_file", "The file, as the run file names it"),
        whole("_line", "line", "The line or row in it, from 1"),
    ),
    personal=True,
)

FINDINGS = Table(
    "What is wrong with the inputs, or unlikely",
    (
        text("severity", "How grave", choices=("error", "set_aside", "warning")),
        text("file", "The file, as the run file names it"),
        whole("line", "line", "The line or row in it, from 1", optional=True),
        text("column", "The column, or the place in the run file", optional=True),
        text("value", "What stands there", optional=True),
        text("reason", "What is wrong; it quotes nothing from the row"),
    ),
    personal=True,
)
