"""A table as booktabs LaTeX or as Markdown, with every cell kept as text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from sc3opt.display.table import Table

_LONGEST_CELL = 40
_MOST_LINES = 40
_SYMBOLS = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # The default font has no straight quotes, and joins !` and ?` into other signs.
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    # At the start of a row these would be read as options of the \\ before them.
    "[": "{[}",
    "*": "{*}",
}
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "ø": "o", "Ø": "O", "œ": "oe", "Œ": "OE", "ł": "l", "Ł": "L"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_OTHER_SCRIPTS = r"""% What plain pdfLaTeX lacks appears as a code point, unless kotex is loaded.
% If your fonts have them, put \newcommand{\scchar}[2]{#1} in your preamble.
\providecommand{\scchar}[2]{\ifcsname ver@kotex.sty\endcsname#1\else{[}U+#2]\fi}%"""


@lru_cache(maxsize=4096)
def _latex_character(character: str) -> str:
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    if character in _LETTERS:
        return f"\\{_LETTERS[character]}{{}}"
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"\\scchar{{{character}}}{{{ord(character):04X}}}"


def _latex_text(text: str, *, breakable: bool = False) -> str:
    r"""Escape printable text for any LaTeX engine and font encoding.

    >>> print(_latex_text("a_b% --é"))
    a\_b\% -{}-\'{e}
    """
    words = []
    for word in unicodedata.normalize("NFC", text).split(" "):
        # A path has no spaces, so it needs leave to break anywhere.
        joint = "\\allowbreak{}" if breakable and (len(word) > 20 or not word.isascii()) else ""
        words.append(joint.join(map(_latex_character, word)))
    return re.sub(r"([-',])(?=\1)", r"\1{}", " ".join(words))


def latex(table: Table) -> str:
    r"""Return a ``tabular`` to ``\input``, or a ``longtable`` where the rows would not fit on a page."""
    cells = zip(*table.rows, strict=True)
    wrapped = [
        c.text and max(map(len, own)) > _LONGEST_CELL for c, own in zip(table.columns, cells, strict=True)
    ]
    layout = "".join(
        "p{6cm}" if wrap else "rl"[c.text] for c, wrap in zip(table.columns, wrapped, strict=True)
    )

    def line(row: Iterable[str]) -> str:
        escaped = [
            "\\raggedright " * wrap + _latex_text(cell, breakable=wrap)
            if column.text
            else _latex_number(cell)
            for cell, column, wrap in zip(row, table.columns, wrapped, strict=True)
        ]
        # \raggedright takes over \\.
        return " & ".join(escaped) + (r" \tabularnewline" if wrapped[-1] else r" \\")

    body = "\n".join(map(line, table.rows))
    long = sum(1 + max(map(len, row)) // _LONGEST_CELL for row in table.rows) > _MOST_LINES
    kind = "longtable" if long else "tabular"
    lines = [
        f"% {table.title}. {table.caption}",
        f"% Needs \\usepackage{{booktabs{',longtable' * long}}}.",
        *([_OTHER_SCRIPTS] if "\\scchar" in body else []),
        f"\\begin{{{kind}}}{{{layout}}}",
        r"\toprule",
        " & ".join(_latex_text(column.header) for column in table.columns) + r" \\",
        r"\midrule" + r"\endhead" * long,
        body,
        r"\bottomrule",
        f"\\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


@lru_cache(maxsize=4096)
def _latex_number(cell: str) -> str:
    return re.sub(r"-(?=\d)", "$-$", _latex_text(cell))


def latex_document(tables: Sequence[tuple[str, str, Table]]) -> str:
    """Return a document that shows these tables, each given with the stem of its file and a heading."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[a3paper,landscape,margin=15mm]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\setlength{\parindent}{0pt}",
        r"\setlength{\LTleft}{0pt}",
        r"\begin{document}",
    ]
    for stem, heading, table in tables:
        lines += [
            f"\\section*{{{_latex_text(heading)}}}",
            _latex_text(table.caption) + r"\par\nobreak\medskip",
            f"\\input{{{stem}.tex}}",
        ]
    if not tables:
        lines.append("No results.")
    return "\n".join([*lines, r"\end{document}"]) + "\n"


def _markdown_text(text: str) -> str:
    r"""Escape printable text for a cell of a Markdown table.

    >>> print(_markdown_text("<b>a|_b_"))
    &lt;b&gt;a\|\_b\_
    """
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", text)


def markdown(table: Table) -> str:
    """Return a pipe table, with its caption below."""
    rows = [
        [_markdown_text(column.header) for column in table.columns],
        [":---" if column.text else "---:" for column in table.columns],
        *(
            [_markdown_text(cell) if c.text else cell for cell, c in zip(row, table.columns, strict=True)]
            for row in table.rows
        ),
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + f"\n{_markdown_text(table.caption)}\n"
