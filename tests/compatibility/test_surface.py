"""The comparison with a release notices what would break a program, and nothing else."""

import pytest

from tests.support import surface


def released(path, size=1, *, unit="uV"): ...


@pytest.mark.parametrize(
    ("later", "breach"),
    [
        (lambda path, size=1, more=None, *, unit="uV", extra=0: None, None),
        (lambda path=None, size=1, unit="uV": None, None),
        (lambda path, size=1: None, "(unit): gone"),
        (lambda file, size=1, *, unit="uV": None, "(path): gone"),
        (lambda path, more=None, size=1, *, unit="uV": None, "(size): no longer at position 1"),
        (lambda path, size=2, *, unit="uV": None, "(size): no longer by default 1"),
        (lambda path, size, *, unit="uV": None, "(size): now required"),
        (lambda path, size=1, *, unit="uV", rate: None, "(rate): new and required"),
    ],
)
def test_a_signature_may_only_grow(later, breach):
    found = surface.breaches(surface.describe("f", released), surface.describe("f", later))
    assert f"f > {breach}" in found if breach else found == []


def route(body, answer):
    def content(fields):
        schema = {"type": "object", "properties": fields, "required": list(fields)}
        return {"content": {"application/json": {"schema": schema}}}

    operation = {"requestBody": content(body), "responses": {"200": content(answer)}}
    return surface.routes({"paths": {"/v1/beds/{id}": {"put": operation}}})


TEXT = {"type": "string"}
TEXT_OR_NULL = {"anyOf": [TEXT, {"type": "null"}]}


@pytest.mark.parametrize(
    ("body", "answer", "breach"),
    [
        ({"model": TEXT_OR_NULL}, {"run": TEXT, "more": TEXT_OR_NULL}, None),
        ({"model": TEXT, "more": TEXT}, {"run": TEXT}, "more: new and required"),
        ({"model": TEXT}, {}, "run: gone"),
        ({"model": TEXT}, {"run": {"type": "integer"}}, "run: no longer string"),
        ({"model": TEXT}, {"run": TEXT_OR_NULL}, "run: now may be null"),
    ],
)
def test_a_route_may_take_more_and_answer_more(body, answer, breach):
    found = surface.breaches(route({"model": TEXT}, {"run": TEXT}), route(body, answer))
    assert [line.rpartition(" > ")[2] for line in found] == ([breach] if breach else [])
