"""Write skdemog/persistence/fields.txt, the declaration of what each class stores.

    python tests/io/declare_fields.py

It reads the source, and prints each field that has come or gone. For a field of a released class,
docs/saving.md says what else to do.
"""

import ast
import dataclasses
import inspect
import re
import sys
from functools import cache, cached_property
from pathlib import Path

from skdemog.persistence import _classes

HEADER = """\
# What each class stores beside its public arguments and what its bases store. Under * are the
# attributes that functions set on any estimator. Written by tests/io/declare_fields.py.
"""


@cache
def tree(path):
    return ast.parse(Path(path).read_text("utf-8"))


def assigned(root, on_self):
    """The attributes that the code under `root` sets on self, or else on other objects."""
    return {
        node.attr
        for node in ast.walk(root)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and (getattr(node.value, "id", "") == "self") == on_self
    }


def own_fields(cls):
    if dataclasses.is_dataclass(cls):
        return {field.name for field in dataclasses.fields(cls)}
    if issubclass(cls, tuple):
        return set(cls._fields)
    nodes = ast.walk(tree(inspect.getfile(cls)))
    body = next(n for n in nodes if isinstance(n, ast.ClassDef) and n.name == cls.__name__)
    cached = {name for name, item in vars(cls).items() if isinstance(item, cached_property)}
    names = assigned(body, on_self=True) | cached
    return {name for name in names if name.startswith("_") or name.endswith("_")}


def set_from_outside():
    names = set()
    for path in Path(_classes.__file__).parents[1].rglob("*.py"):
        names |= assigned(tree(path), on_self=False)
        names |= set(re.findall(r'__dict__\["(\w+)"\] =', path.read_text("utf-8")))
    return {name for name in names if re.fullmatch(r"[a-z]\w*_", name)}


def found():
    """The table as the source has it."""
    bases = {base for cls in _classes._classes().values() for base in cls.__mro__}
    ours = [cls for cls in bases if cls.__module__.startswith("skdemog.")]
    table = {_classes.public_name(cls): own_fields(cls) for cls in ours} | {"*": set_from_outside()}
    return {name: fields for name, fields in sorted(table.items()) if fields}


def drift(old, new):
    return [
        f"{name} {verb} {field}"
        for name in sorted({*old, *new})
        for verb, has, lacks in (("gains", new, old), ("loses", old, new))
        for field in sorted(has.get(name, set()) - lacks.get(name, set()))
    ]


if __name__ == "__main__":
    table = found()
    sys.stdout.writelines(f"{line}\n" for line in drift(_classes.declared(), table))
    rows = (f"{name} {' '.join(sorted(fields))}\n" for name, fields in table.items())
    _classes.FIELDS.write_text(HEADER + "".join(rows), "utf-8")
