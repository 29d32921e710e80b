"""Writes docs/settings.md from the settings' own descriptions: ``make docs``."""

import inspect
from dataclasses import fields

from agent.settings.schema import REQUIRED, resolve
from agent.settings.site_file import SECTIONS
from tests.support.paths import ROOT

PAGE = ROOT / "docs/settings.md"
INTRODUCTION = """\
# Settings

<!-- Written by "make docs" from the descriptions in the code. Edit those, not this page. -->

A site is one INI file. `wattkeep init` writes one, `config/` has examples, and
`wattkeep check SITE --offline` lists every problem in one.

- Sections, keys and words ignore letter case. `#` or `;` after a space starts a comment.
- An indented line continues the value above. An empty value means the default.
- A key's name ends in its unit. A decimal comma works, unless it could mark thousands.
- The file may be UTF-8, UTF-16 or UTF-32. Anything else is read as Windows-1252.
- A relative path starts at the site file's folder.
- `--set section.key=value` overrides a key on any command that reads a site file.
- A command checks only the sections that it uses. The file may be up to 256 kB.
- LESSAg's own file loads as it is: see [Strategies](strategies.md#lessags-file).
"""


def render():
    parts = [INTRODUCTION]
    for name, reference in SECTIONS.items():
        kind = resolve(reference)
        rows = [_row(each) for each in fields(kind)]
        if kind.TYPES:
            default = f"`{kind.DEFAULT_TYPE}`" if kind.DEFAULT_TYPE else "required"
            rows.insert(0, f"| `type` | {default} | One of the types below. |")
        parts.append(_table(f"## [{name}]", kind, rows))
        for type_name, variant in kind.TYPES.items():
            own = [row for each in fields(resolve(variant)) if (row := _row(each)) not in rows]
            parts.append(_table(f"### [{name}] type = {type_name}", resolve(variant), own))
    return "\n".join(parts)


def _table(heading, kind, rows):
    lines = [heading, "", inspect.getdoc(kind), "", "| Key | Default | Meaning |", "|---|---|---|"]
    return "\n".join([*lines, *rows, ""])


def _row(field):
    about = field.metadata["about"].replace("|", "\\|")
    return f"| `{field.name}` | {field.metadata['shown'] or _default(field.default)} | {about} |"


def _default(value):
    if value is REQUIRED:
        return "required"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:.10g}"
    return f"`{value}`" if value else "none"


if __name__ == "__main__":
    PAGE.write_text(render())
