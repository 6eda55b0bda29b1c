"""The page around a report. A report's template extends page.html, and fills the blocks title, lead and body."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from aacn.errors import InputError


def render_page(template: Path, **values: object) -> str:
    """Every value is escaped, unless it is Markup."""
    environment = Environment(
        loader=FileSystemLoader([template.parent, Path(__file__).with_name("templates")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["formatted"] = lambda value, form: "\N{EN DASH}" if value is None else format(value, form)
    return environment.get_template(template.name).render(values)


def write_page(path: Path, html: str) -> None:
    try:
        path.write_text(html, encoding="utf-8", errors="replace")  # a file's name need not be Unicode
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
