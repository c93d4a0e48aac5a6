"""CSV, Markdown and LaTeX. In each, a user's text stays text."""

import csv
import html
import re
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

from lawn_gym.evaluation.episodes import NUMBERS
from lawn_gym.evaluation.latex import escape
from lawn_gym.evaluation.risk import TAILS
from lawn_gym.evaluation.rows import ENDS, Record, free_name
from lawn_gym.evaluation.tables import Section, Table


def flatten(row: Record) -> Record:
    """A row with its audit and an objective's numbers spread over columns."""
    flat = {name: value for name, value in row.items() if name not in ("audit", NUMBERS)}
    for audit in row.get("audit", ()):
        flat[f"outage_rate_at_{audit['epsilon']:g}"] = audit["rate"]
        flat[f"verdict_at_{audit['epsilon']:g}"] = audit["verdict"]
        for name in (
            ("risk", "risk_low", "risk_high", "risk_verdict", *TAILS) if "risk" in audit else ()
        ):
            flat[f"{name}_at_{audit['epsilon']:g}"] = audit[name]
    for name, estimate in row.get(NUMBERS, {}).items():
        column = free_name(name, flat, ENDS)
        flat |= {column + end: estimate[f"mean{end}"] for end in ENDS}
    return flat


def to_csv(records: Iterable[Record], columns: Iterable[str]) -> Iterator[str]:
    def cell(value: Any) -> Any:
        # A spreadsheet would run text that begins with one of these as a formula.
        risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if risky else value

    # A writer returns what its file's `write` does, so this one hands back each line.
    writer = csv.DictWriter(SimpleNamespace(write=str), list(columns), lineterminator="\n")
    yield writer.writeheader()
    for row in records:
        yield writer.writerow({name: cell(value) for name, value in row.items()})


def records_to_csv(records: list[Record]) -> Iterator[str]:
    """With every column that any of them has."""
    return to_csv(records, {name: None for record in records for name in record})


def _markdown(text: str) -> str:
    # A bracket opens a link only if a parenthesis follows, so intervals stay readable.
    return re.sub(r"([\\`*_|~$]|(?<=\])\()", r"\\\1", html.escape(text, quote=False))


def markdown_table(table: Table) -> str:
    rule = ["---:" if table.is_numeric(i) else "---" for i in range(len(table.header))]
    lines = [[_markdown(text) for text in table.header], rule]
    lines += [[_markdown(cell.text) for cell in row] for row in table.rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def to_markdown(sections: list[Section], title: str = "Leaderboard") -> str:
    blocks = [f"# {title}"]
    for section in sections:
        blocks += [f"## {_markdown(section.title)}", section.about]
        for table in section.tables:
            blocks += [_markdown(table.caption), markdown_table(table)]
        blocks += [f"**Error:** {_markdown(failure)}" for failure in section.failures]
    return "\n\n".join(blocks) + "\n"


def to_latex(sections: list[Section]) -> str:
    lines = [r"% Needs \usepackage{booktabs}."]
    for section in sections:
        for table in section.tables:
            numeric = [table.is_numeric(i) for i in range(len(table.header))]
            lines += [
                r"\begin{table*}[!ht]\centering\footnotesize",
                rf"\caption{{{escape(f'{section.title}: {section.about} {table.caption}')}}}",
                rf"\begin{{tabular}}{{{''.join('r' if n else 'l' for n in numeric)}}}\toprule",
                " & ".join(map(escape, table.header)) + r" \\ \midrule",
            ]
            for row in table.rows:
                # Braces keep a label's [ or * from being read as part of the \\ before it.
                cells = [f"{{{escape(row[0].text)}}}"]
                cells += [re.sub(r"(?<![e\w])-", "$-$", escape(cell.text)) for cell in row[1:]]
                lines.append(" & ".join(cells) + r" \\")
            lines += [r"\bottomrule\end{tabular}", r"\end{table*}", ""]
        lines += [f"% {failure}" for failure in section.failures]
    return "\n".join(lines) + "\n"
