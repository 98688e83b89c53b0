"""Translate the article's Markdown into calls of the Typst functions in layout.typ.

All text is passed as Typst strings, so none of it can be mistaken for Typst's own markup. Anything that the
article does not use is refused, rather than left out in silence.
"""

import html
import json
import posixpath
import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode as Node
from mdit_py_plugins.dollarmath import dollarmath_plugin

from scehg.core.errors import InputError

CITATION = "references.bib#"
# These are Typst's forms for MathML's elements. The numbers stand for an element's children.
FORMULA_PARTS = {
    "mfrac": "frac({0}, {1})",
    "msub": "attach({0}, b: {1})",
    "msup": "attach({0}, t: {1})",
    "msubsup": "attach({0}, b: {1}, t: {2})",
}


def to_typst(markdown: str) -> str:
    """Translate a page that starts with its title, its author, and a heading with the abstract under it."""
    parser = MarkdownIt().enable("table").use(dollarmath_plugin)
    tree = Node(parser.parse(re.sub(r"<!--.*?-->", "", markdown)))
    title, author, _, abstract, *blocks = tree.children
    plain_title, plain_author = (_string(node.children[0].content) for node in (title, author))
    parts = [f"#show: article.with({plain_title}, {plain_author}, [{_content(abstract.children)}])"]
    while blocks:
        parts.append(_take_block(blocks))
    return "\n\n".join(parts)


def _take_block(blocks: list[Node]) -> str:
    """Remove the first block and translate it. A table or figure takes its caption and its note along."""
    block = blocks.pop(0)
    text = _paragraph_text(block)
    if text.startswith("!["):
        source = posixpath.normpath(f"/docs/{block.children[0].children[0].attrs['src']}")
        drawing = _string(source.removesuffix(".png") + ".pdf")
        return f"#picture({drawing}, [{_content(blocks.pop(0).children)}])"
    if re.match(r"\*\*Table \d+\.", text):
        table = blocks.pop(0)
        # A stored table is followed by its note, which is a paragraph that starts with plain text.
        has_note = re.match(r"\w", _paragraph_text(blocks[0])) if blocks else None
        note = _content(blocks.pop(0).children) if has_note else ""
        return f"#results([{_content(block.children)}], [{note}], {_table(table)})"
    return _translate(block)


def _paragraph_text(block: Node) -> str:
    return block.children[0].content if block.type == "paragraph" else ""


def _table(table: Node) -> str:
    rows = [row for part in table.children for row in part.children]
    aligns = ("right" if "right" in str(cell.attrs.get("style")) else "left" for cell in rows[0].children)
    cells = (f"[{_content(cell.children)}]" for row in rows for cell in row.children)
    return f"({', '.join(aligns)},), {', '.join(cells)}"


def _content(nodes: Iterable[Node]) -> str:
    return "".join(map(_translate, nodes))


def _translate(node: Node) -> str:
    inside = _content(node.children)
    match node.type:
        case "paragraph" | "inline":
            return inside
        case "text":
            return f"#({_string(_with_curly_quotes(node.content))});"
        case "softbreak":
            return " "
        case "em" | "strong":
            return f"#{'emph' if node.type == 'em' else 'strong'}[{inside}];"
        case "code_inline":
            return f"#raw({_string(node.content)});"
        case "heading":
            return f"#heading(level: {int(node.tag[1]) - 1})[{inside}]"
        case "list_item":
            return f"[{inside}],"
        case "bullet_list":
            return f"#list(tight: false, {inside})"
        case "link":
            return _link(str(node.attrs["href"]), inside)
        case "math_inline":
            return f"${_formula(convert_to_element(node.content))}$"
        case "math_block":
            return f"$ {_formula(convert_to_element(node.content))} $"
    raise InputError(f"The article cannot typeset Markdown's {node.type.replace('_', ' ')}.")


def _link(target: str, text: str) -> str:
    """A PDF travels without the manual, so links to the manual's pages become plain text."""
    if target.startswith(CITATION):
        return f"{text}#cite(<{target.removeprefix(CITATION)}>, form: none);"
    return f"#web({_string(target)})[{text}];" if target.startswith("https://") else text


def _formula(element: Element) -> str:
    parts = list(map(_formula, element))
    if element.tag in FORMULA_PARTS:
        return FORMULA_PARTS[element.tag].format(*parts)
    if element.tag in ("math", "mrow"):
        return " ".join(parts)
    if element.tag not in ("mi", "mn", "mo"):
        raise InputError(f"The article cannot typeset MathML's {element.tag} in a formula.")
    symbol = html.unescape(element.text or "")
    return symbol if symbol.isalnum() else f"\\{symbol}"


def _with_curly_quotes(text: str) -> str:
    return re.sub('"(.*?)"', r"“\1”", text).replace("'", "’")


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
