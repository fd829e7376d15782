"""The page at `/docs`: the OpenAPI document as plain HTML, with no script and nothing from another host."""

import re
from collections.abc import Iterable
from html import escape
from typing import Any

Schema = dict[str, Any]

_STYLE = """
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
details { border-top: 1px solid #8884; padding: .45rem 0 }
summary { cursor: pointer }
summary b { display: inline-block; width: 5em }
summary span, .roles { opacity: .75 }
table { border-collapse: collapse; margin: .5rem 0 1rem }
th, td { padding: .15rem 1.2rem .15rem 0; text-align: left; vertical-align: top }
"""


def render(document: Schema) -> str:
    """Return the page."""
    sections: dict[str, list[str]] = {}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            sections.setdefault(operation["tags"][0], []).append(_operation(method, path, operation))
    title = escape(f"{document['info']['title']} {document['info']['version']}")
    return "".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
            f'<link rel="icon" href="data:,"><title>{title} API</title><style>{_STYLE}</style><h1>{title} API</h1>',
            f'<p>{_prose(document["info"]["description"])} <a href="openapi.json">OpenAPI document</a></p>',
            *(f"<h2>{escape(name)}</h2>{''.join(parts)}" for name, parts in sections.items()),
            "<h2>Documents</h2>",
            *(_document(name, schema) for name, schema in document["components"]["schemas"].items()),
        ]
    )


def _operation(method: str, path: str, operation: Schema) -> str:
    rows = [(p["name"], p["schema"], p.get("required", False)) for p in operation.get("parameters", [])]
    bodies = [("Takes", operation.get("requestBody", {}))]
    bodies += [("Returns", response) for status, response in operation["responses"].items() if status.startswith("2")]
    lines = [
        f"<p>{verb} {_type(content['schema']) if media == 'application/json' else escape(media)}</p>"
        for verb, body in bodies
        for media, content in body.get("content", {}).items()
    ]
    roles = " or ".join(operation.get("x-roles", [])) or "none needed"
    return (
        f"<details><summary><b>{method.upper()}</b><code>{escape(path)}</code> "
        f"<span>{_prose(operation['description'])}</span></summary>"
        f'<p class="roles">Role: {roles}</p>{_table(rows)}{"".join(lines)}</details>'
    )


def _document(name: str, schema: Schema) -> str:
    rows = [(key, value, key in schema.get("required", ())) for key, value in schema.get("properties", {}).items()]
    return f'<h3 id="{escape(name)}">{escape(name)}</h3><p>{_prose(schema.get("description", ""))}</p>{_table(rows)}'


def _table(rows: Iterable[tuple[str, Schema, bool]]) -> str:
    cells = "".join(
        f"<tr><td><code>{escape(name)}</code>{'' if required else '?'}<td>{_type(schema)}"
        f"<td>{_prose(schema.get('description', ''))}"
        for name, schema, required in rows
    )
    return f"<table>{cells}</table>" if cells else ""


def _type(schema: Schema) -> str:
    if "$ref" in schema:
        name = escape(schema["$ref"].rpartition("/")[2])
        return f'<a href="#{name}">{name}</a>'
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if "enum" in schema or "const" in schema:
        return " | ".join(f"<code>{escape(str(value))}</code>" for value in schema.get("enum", [schema.get("const")]))
    if schema.get("type") == "array":
        return f"[{_type(schema.get('items', {}))}]"
    return escape(schema.get("format") or schema.get("type", "any"))


def _prose(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))
