"""A MkDocs hook. The pages link to files of the repository by relative paths, so that they work as plain files.

The site cannot reach outside docs/, so each such file or folder gets a page of its own under source/. A link to
something that does not exist is left alone, and so fails the strict build.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    def publish(target: Path) -> str:
        """The page's path in the site."""
        if target.is_relative_to(DOCS):
            return str(target.relative_to(DOCS))
        name = str(target.relative_to(ROOT))
        uri = f"source/{name.removesuffix('.md')}.md"
        if not files.get_file_from_path(uri):
            files.append(page := File.generated(config, uri, content="", inclusion=InclusionLevel.NOT_IN_NAV))
            page.content_string = relinked(_as_markdown(target, name), target.parent, uri)
        return uri

    def relinked(text: str, folder: Path, uri: str) -> str:
        def relink(link: re.Match[str]) -> str:
            target = Path(os.path.normpath(folder / link[0]))
            if not (target.exists() and target.is_relative_to(ROOT)):
                return link[0]
            return os.path.relpath(publish(target), Path(uri).parent)

        return LINK.sub(relink, text)

    for page in list(files.documentation_pages()):
        page.content_string = relinked(page.content_string, (DOCS / page.src_uri).parent, page.src_uri)
    return files


def _as_markdown(target: Path, name: str) -> str:
    if target.is_dir():
        inside = sorted(each.name for each in target.iterdir() if each.is_file())
        return f"# `{name}/`\n\n" + "".join(f"- [`{each}`]({target.name}/{each})\n" for each in inside)
    text = target.read_text(encoding="utf-8")
    if target.suffix == ".md":
        return text
    return f"# `{name}`\n\n``````{target.suffix.lstrip('.')}\n{text}\n``````\n"
