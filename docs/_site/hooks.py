"""What the site adds to the Markdown: the README as its home, the API reference, linked scripts, and equations."""

import html
import inspect
import logging
import posixpath
import re
from importlib import import_module
from pathlib import Path
from typing import Any

import openmdao.api as om
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from openmdao.core.system import System

ROOT = Path(__file__).parents[2]
PACKAGE = "openmdao_mfego"
MODULES = ["components", "surrogates", "methods", "reporting", "reporting.plots", "problems", "extend"]
RETURNED = [
    "result.MFEGOResult",
    "_study.records.Evaluation",
    "_study.records.Estimate",
    "_study.records.Proposal",
    "_study.history.History",
    "_study.history.ParetoFront",
    "_study.journal.records.JournalContents",
    "_uncertainty.propagation.Risk",
    "_uncertainty.worst_risk.WorstRisk",
]
_IMPORTS = "The examples take the package's public names as imported, with `numpy as np` and `openmdao.api as om`."
_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: Any) -> Files:
    pages = {"index.md": (ROOT / "README.md").read_text(encoding="utf-8"), f"api/{PACKAGE}.md": _reference(PACKAGE)}
    pages |= {f"api/{name}.md": _reference(f"{PACKAGE}.{name}") for name in MODULES}
    pages["api/results.md"] = "# What calls return\n\n" + "\n\n".join(f"::: {PACKAGE}.{name}" for name in RETURNED)
    texts = {file.src_uri: file.content_string for file in files.documentation_pages()} | pages
    for path in {_in_repository(uri, target) for uri, text in texts.items() for target in _LINK.findall(text)}:
        if not path.startswith("docs/") and path != "README.md" and (ROOT / path).is_file():
            code = (ROOT / path).read_text(encoding="utf-8")
            pages[_on_site(path)] = f"# {path}\n\n````{'python' * path.endswith('.py')}\n{code}````\n"
    for uri, text in pages.items():
        files.append(File.generated(config, uri, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written for the repository, where some lead out of docs/."""
    uri = page.file.src_uri

    def moved(link: re.Match[str]) -> str:
        path = _in_repository(uri, link[0])
        return posixpath.relpath(_on_site(path), posixpath.dirname(uri) or ".") if (ROOT / path).is_file() else link[0]

    return _LINK.sub(moved, markdown)


def on_page_content(content: str, page: Any, **_: Any) -> str:
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""

    def drawn(found: re.Match[str]) -> str:
        kind, latex = found[1], html.unescape(found[2]).replace("{aligned}", "{align*}")
        latex = re.sub(r"\\arg(?![a-z])", r"\\operatorname{arg}", latex)  # which the converter lacks
        mathml = convert(latex, display="block" if kind == "div" else "inline")
        if unknown := re.findall(r"\\[a-zA-Z]+", mathml):
            log.warning("%s: an equation has commands that cannot be drawn: %s", page.file.src_uri, unknown)
        return f'<{kind} class="arithmatex">{mathml}</{kind}>'

    return _EQUATION.sub(drawn, content)


def _in_repository(uri: str, target: str) -> str:
    return posixpath.normpath(posixpath.join("" if uri == "index.md" else posixpath.dirname(f"docs/{uri}"), target))


def _on_site(path: str) -> str:
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return "index.md" if path == "README.md" else f"source/{path.lstrip('.')}.md"


def _reference(name: str) -> str:
    module = import_module(name)
    parts = [f"# `{name}`", inspect.getdoc(module) or "", _IMPORTS]
    for member in sorted(module.__all__, key=lambda member: member != "MFEGODriver"):
        # The sources are read as they lie in the repository, where components/ stands at the top.
        parts.append(f"::: {name.replace(f'{PACKAGE}.components', 'components')}.{member}")
        if name.endswith("surrogates") or member.endswith("SurrogateComp"):
            parts[-1] += "\n    options:\n      inherited_members: true"
        if member == "MFEGODriver":
            parts.insert(-1, "The driver's options are in the [option reference](../options.md).")
        thing = getattr(module, member)
        if name.endswith("components") and inspect.isclass(thing) and issubclass(thing, System):
            parts.append(_options(thing()))
    return "\n\n".join(parts)


def _options(system: System) -> str:
    inherited, rows = {*om.ExplicitComponent().options, *om.Group().options}, []
    for name in (name for name in system.options if name not in inherited):
        entry = system.options._dict[name]
        default = repr(entry["val"]) if entry["has_been_set"] else "required"
        default = f"`{default}`" if len(default) < 30 and " at 0x" not in default else ""
        rows.append(f"| `{name}` | {default} | {html.escape(entry['desc'], quote=False)} |")
    return "\n".join(["| Option | Default | Meaning |", "| --- | --- | --- |", *rows]) if rows else ""
