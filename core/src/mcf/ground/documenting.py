"""The strings that are written under the fields of a class, which Python itself throws away."""

import ast
import functools
import inspect
import itertools
import textwrap
from collections.abc import Iterable

FIELDS_HEADING = "\n\nFields:\n"


def key_docstrings(settings: type) -> dict[str, str]:
    """The strings written under the fields of a class and of its bases."""
    return {key: text for owner in reversed(settings.__mro__[:-1]) for key, text in _own_docstrings(owner).items()}


@functools.cache
def _own_docstrings(owner: type) -> dict[str, str]:
    try:
        body = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0].body  # type: ignore[attr-defined]
    except (OSError, TypeError, SyntaxError):
        return {}
    meanings = {}
    for statement, following in itertools.pairwise(body):
        match statement, following:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                meanings[name] = " ".join(text.split())
    return meanings


def own_doc(owner: type) -> str:
    """A class's docstring, without the list of its fields."""
    return (inspect.getdoc(owner) or "").partition(FIELDS_HEADING)[0]


class _DocWithFields:
    """Stands in for a docstring, and reads the source only when someone asks for help."""

    def __init__(self, text: str | None) -> None:
        self._text = text

    def __get__(self, instance: object, owner: type) -> str | None:
        meanings = key_docstrings(owner)
        fields = (name for base in reversed(owner.__mro__) for name in inspect.get_annotations(base))
        names = [field.name for field in getattr(owner, "__attrs_attrs__", ())] or dict.fromkeys(fields)
        lines = [
            textwrap.fill(
                f"{name}: {meanings.get(name, '')}".strip(": "), 100, initial_indent="  ", subsequent_indent="      "
            )
            for name in names
            if not (name.startswith("_") or name.endswith("_"))
        ]
        text = self._text or next((own_doc(base) for base in owner.__mro__[1:-1]), "")
        return inspect.cleandoc(text) + FIELDS_HEADING + "\n".join(lines) if lines else self._text


def show_fields_in_help(values: Iterable[object]) -> None:
    """Let `help` list the fields of those that are classes, with their meanings."""
    for owner in values:
        if isinstance(owner, type) and not isinstance(text := vars(owner).get("__doc__"), _DocWithFields):
            owner.__doc__ = _DocWithFields(text)  # type: ignore[assignment]
