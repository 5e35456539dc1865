"""The frame of a report: one HTML file that needs nothing else."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from importlib import metadata, resources
from platform import python_version
from typing import Any

import pandas as pd

from ..version import __version__
from .tables import to_html

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def versions() -> dict[str, str]:
    """The versions of everything that bears on a result."""
    libraries = {
        name: metadata.version(name) for name in ("deap", "wntr", "scoop", "numpy", "numba")
    }
    return {"deap-mains": __version__, "python": python_version(), **libraries}


def page(title: str, verdict: str, sections: Mapping[str, str]) -> str:
    """Put together a verdict and the sections that have content."""
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = "\n".join(
        f"<h2>{escape(name)}</h2>\n{content}" for name, content in sections.items() if content
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>\n{style}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{verdict}\n{body}\n</body></html>\n"
    )


def verdict_box(headline: str, lines: Iterable[str], is_good: bool) -> str:
    """The outcome, at the top of a page."""
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
    style = "verdict" if is_good else "verdict bad"
    return f'<div class="{style}"><b>{escape(headline)}</b>{paragraphs}</div>'


def note(text: str) -> str:
    """A line of small print."""
    return f"<p class=note>{escape(text)}</p>"


def image(png: bytes, description: str) -> str:
    """A picture, held in the page itself."""
    source = base64.b64encode(png).decode()
    return (
        f'<figure><img alt="{escape(description)}" src="data:image/png;base64,{source}"></figure>'
    )


def settings_section(settings: Mapping[str, Any]) -> str:
    """What it takes to repeat a result."""

    def text(value: object) -> str:
        if isinstance(value, Mapping):
            return ", ".join(f"{key} {item}" for key, item in value.items() if item is not None)
        return ", ".join(map(str, value)) if isinstance(value, list) else str(value)

    shown = {"versions": versions()} | dict(settings)
    command = shown.pop("command", None)
    rows = [
        (name.replace("_", " "), text(value)) for name, value in shown.items() if value is not None
    ]
    table = to_html(pd.DataFrame(rows, columns=["setting", "value"]))
    return (f"<pre>{escape(str(command))}</pre>" if command else "") + table
