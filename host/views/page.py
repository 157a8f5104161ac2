"""A result as HTML: a report's page, or a part of a notebook. Neither loads or runs anything."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

from .curves import Panel, Records

_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 90em;
 margin: 2em auto; padding: 0 1em; }}
h1 {{ font-size: 1.5em; overflow-wrap: anywhere; }}
h2 {{ font-size: 1.15em; margin-top: 1.5em; }}
pre {{ background: #f4f4f4; padding: 0.6em 1em; white-space: pre-wrap; overflow-wrap: anywhere; }}
.answer {{ font-size: 1.6em; font-weight: 600; margin: 0.5em 0; }}
table {{ border-collapse: collapse; display: block; overflow-x: auto; }}
th, td {{ padding: 0.15em 0.7em; border-bottom: 1px solid #ddd; text-align: right; }}
.facts th, .facts td {{ text-align: left; }}
.notice {{ border-left: 4px solid #c33; background: #fdf0f0; padding: 0.5em 1em; }}
.plots {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26em, 100%), 1fr)); }}
img {{ width: 100%; }}
</style>
</head>
<body>
<h1>{title}</h1>
<pre class="equations">{equations}</pre>
<p class="answer">{answer}</p>
{notices}
<p>This command repeats the run:</p>
<pre class="command">{command}</pre>
<h2>Plots</h2>
<p>{note}</p>
<div class="plots">
{plots}
</div>
{tables}
<h2>The run</h2>
<table class="facts">
{facts}
</table>
</body>
</html>
"""
_PAGE_ROWS, _NOTEBOOK_ROWS = 2000, 25


@dataclass(frozen=True, kw_only=True)
class Opening:
    """What a reader needs before any detail."""

    title: str
    equations: Sequence[str]
    answer: str
    notices: Sequence[str]
    command: str


def page(
    opening: Opening,
    facts: Mapping[str, object],
    note: str,
    panels: Iterable[Panel],
    tables: Mapping[str, Records],
) -> str:
    return _PAGE.format(
        title=escape(opening.title),
        equations=escape("\n".join(opening.equations)),
        answer=escape(opening.answer),
        notices=_notices(opening.notices),
        command=escape(opening.command),
        facts="\n".join(f"<tr>{_cell('th', k)}{_cell('td', v)}</tr>" for k, v in facts.items()),
        note=escape(note),
        plots="\n".join(map(_image, panels)),
        tables="\n".join(
            f"<h2>{escape(name)}</h2>\n{_table(rows, _PAGE_ROWS)}"
            for name, rows in tables.items()
            if rows
        ),
    )


def fragment(title: str, notices: Iterable[str], rows: Records) -> str:
    """The class keeps a notebook from reading dollar signs in a user's text as a formula."""
    parts = (
        f"<p><strong>{escape(title)}</strong></p>",
        _notices(notices),
        _table(rows, _NOTEBOOK_ROWS),
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _notices(texts: Iterable[str]) -> str:
    return "\n".join(f'<p class="notice">{escape(each)}</p>' for each in texts)


def _image(panel: Panel) -> str:
    from .figures import drawn  # a notebook's table should not wait for Matplotlib

    content = base64.b64encode(drawn("", [panel], "svg")).decode()
    return f'<img alt="{escape(panel.title)}" src="data:image/svg+xml;base64,{content}">'


def _table(records: Records, most: int) -> str:
    if not records:
        return ""
    lines = ["".join(_cell("th", key.replace("_", " ")) for key in records[0])]
    lines += ["".join(_cell("td", value) for value in each.values()) for each in records[:most]]
    rows = "\n".join(f"<tr>{line}</tr>" for line in lines)
    rest = f"<p>These are the first {most} of {len(records):,} rows.</p>" * (len(records) > most)
    return f"<table>\n{rows}\n</table>{rest}"


def _cell(tag: str, value: object) -> str:
    text = "–" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return f"<{tag}>{escape(text)}</{tag}>"
