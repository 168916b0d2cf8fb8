"""Writes docs/commands.md and docs/python.md from the code. A test checks that they are current."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import click

import geomarket
from geomarket.cli.main import geomarket as root_command

DOCS = Path(__file__).resolve().parents[1] / "docs"
_WIDTH = 100


def pages() -> dict[str, str]:
    return {"commands.md": _page(_commands_page()), "python.md": _page(_python_page())}


def _page(paragraphs: Iterator[str]) -> str:
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _commands_page() -> Iterator[str]:
    root = click.Context(root_command, info_name="geomarket")
    yield "# Commands"
    yield "`make references` writes this page from the commands' own help."
    yield _help(root_command)
    yield "Every command takes these options, before or after its name."
    yield _options(root, leave_out={"help", "version"})
    common = {parameter.name for parameter in root_command.get_params(root)}
    for context in _subcommands(root):
        usage = " ".join(context.command.collect_usage_pieces(context)[1:])
        yield f"## {context.command_path.removeprefix('geomarket ')}"
        if usage:
            yield f"`{context.command_path} {usage}`"
        yield _help(context.command)
        yield _options(context, leave_out=common)


def _subcommands(parent: click.Context) -> Iterator[click.Context]:
    if not isinstance(parent.command, click.Group):
        return
    for name in parent.command.list_commands(parent):
        command = parent.command.get_command(parent, name)
        if command is not None and not command.hidden:
            context = click.Context(command, info_name=name, parent=parent)
            yield context
            yield from _subcommands(context)


def _help(command: click.Command) -> str:
    paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    return "\n\n".join(map(_as_markdown, paragraphs))


def _as_markdown(paragraph: str) -> str:
    """Click keeps the lines of a paragraph that starts with a backspace."""
    if paragraph.startswith("\b"):
        return "```" + paragraph.removeprefix("\b") + "\n```"
    return _wrapped(paragraph)


def _wrapped(text: str) -> str:
    words = " ".join(text.split())
    return textwrap.fill(words, _WIDTH, break_long_words=False, break_on_hyphens=False)


def _options(context: click.Context, leave_out: set[str | None]) -> str:
    rows = []
    for parameter in context.command.get_params(context):
        record = parameter.get_help_record(context)
        if record and parameter.name not in leave_out:
            flags, text = (" ".join(cell.split()).replace("|", r"\|") for cell in record)
            rows.append(f"| `{flags}` | {text} |")
    return "\n".join(["| Option | Meaning |", "|---|---|", *rows]) if rows else ""


def _python_page() -> Iterator[str]:
    yield "# Python API"
    yield _wrapped(
        "`make references` writes this page from the code. The names that `geomarket` exports are "
        "its public API, and all of its modules are private. Long work and long waits are logged "
        "to the logger `geomarket`. Amounts are in the market's coin, such as ether."
    )
    exported = {name: getattr(geomarket, name) for name in geomarket.__all__}
    errors = {
        name: value
        for name, value in exported.items()
        if inspect.isclass(value) and issubclass(value, Exception)
    }
    for name, value in exported.items():
        if name not in errors:
            yield f"## {name}"
            yield from _class(value) if inspect.isclass(value) else _function(name, value)
    yield "## Errors"
    for name, error in errors.items():
        yield f"### {name}"
        yield _wrapped(f"{inspect.getdoc(error)} Its base is `{error.__bases__[0].__name__}`.")
        yield _attributes(error)


def _class(kind: type) -> Iterator[str]:
    yield inspect.getdoc(kind) or ""
    if attributes := _attributes(kind):
        yield attributes
    else:
        yield from _function(kind.__name__, kind.__init__)  # type: ignore[misc]
    for name, member in inspect.getmembers(kind):
        if name.startswith("_"):
            continue
        if inspect.isfunction(member):
            yield f"### {kind.__name__}.{name}"
            yield from _function(name, member)
        elif isinstance(member, property):
            yield f"### {kind.__name__}.{name}"
            yield inspect.getdoc(member) or ""


def _function(name: str, function: object) -> Iterator[str]:
    assert inspect.isfunction(function)
    signature = inspect.signature(function)
    parts = []
    for parameter in signature.parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        if parameter.name != "self":
            parts.append(_without_modules(str(parameter)))
    result = ""
    if signature.return_annotation not in (None, signature.empty):
        result = f" -> {_without_modules(inspect.formatannotation(signature.return_annotation))}"
    line = f"{name}({', '.join(parts)}){result}"
    if len(line) > _WIDTH:
        line = f"{name}(\n" + "".join(f"    {part},\n" for part in parts) + f"){result}"
    yield f"```python\n{line}\n```"
    yield inspect.cleandoc(function.__doc__ or "")


def _without_modules(annotation: str) -> str:
    return re.sub(r"\b(?:[a-z_][a-z_0-9]*\.)+(?=[A-Za-z])", "", annotation)


def _attributes(kind: type) -> str:
    """The annotated attributes of a class, each with the string that follows it in the source."""
    [definition] = ast.parse(inspect.getsource(kind)).body
    assert isinstance(definition, ast.ClassDef)
    types = inspect.get_annotations(kind)
    rows = []
    for statement, following in pairwise([*definition.body, ast.Pass()]):
        if isinstance(statement, ast.AnnAssign):
            name = ast.unparse(statement.target)
            if name.startswith("_"):
                continue
            shown = _without_modules(inspect.formatannotation(types[name])).replace("|", r"\|")
            rows.append(f"| `{name}` | `{shown}` | {_text_of(following)} |")
    return "\n".join(["| Attribute | Type | |", "|---|---|---|", *rows]) if rows else ""


def _text_of(statement: ast.stmt) -> str:
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
        return " ".join(str(statement.value.value).split())
    return ""


if __name__ == "__main__":
    for page, text in pages().items():
        (DOCS / page).write_text(text)
