"""A report as one HTML page. It loads nothing and runs nothing."""

import base64
from collections.abc import Iterable, Mapping
from html import escape

from .curves import Panel, Records
from .figures import drawn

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
{notices}
<table class="facts">
{facts}
</table>
<h2>Plots</h2>
<p>{note}</p>
<div class="plots">
{plots}
</div>
{tables}
</body>
</html>
"""


def page(
    title: str,
    notices: Iterable[str],
    facts: Mapping[str, object],
    note: str,
    panels: Iterable[Panel],
    tables: Mapping[str, Records],
) -> str:
    return _PAGE.format(
        title=escape(title),
        notices="\n".join(f'<p class="notice">{escape(each)}</p>' for each in notices),
        facts="\n".join(f"<tr>{_cell('th', k)}{_cell('td', v)}</tr>" for k, v in facts.items()),
        note=escape(note),
        plots="\n".join(map(_image, panels)),
        tables="\n".join(_table(name, rows) for name, rows in tables.items() if rows),
    )


def _image(panel: Panel) -> str:
    content = base64.b64encode(drawn("", [panel], "svg")).decode()
    return f'<img alt="{escape(panel.title)}" src="data:image/svg+xml;base64,{content}">'


def _table(name: str, records: Records) -> str:
    lines = ["".join(_cell("th", key.replace("_", " ")) for key in records[0])]
    lines += ["".join(_cell("td", value) for value in each.values()) for each in records]
    rows = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f"<h2>{escape(name)}</h2>\n<table>\n{rows}\n</table>"


def _cell(tag: str, value: object) -> str:
    text = "–" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return f"<{tag}>{escape(text)}</{tag}>"
