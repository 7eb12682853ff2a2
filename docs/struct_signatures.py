"""A Griffe extension, so that the reference shows a msgspec Struct's fields and their defaults."""

import griffe


class StructSignatures(griffe.Extension):
    def on_class_instance(self, *, cls, **_):
        """Mark a Struct as a dataclass, for which Griffe works out the signature."""
        if any(getattr(base, "canonical_path", "") == "msgspec.Struct" for base in cls.bases):
            keywords = [griffe.ExprKeyword(name, value) for name, value in cls.keywords.items()]
            call = griffe.ExprCall(griffe.ExprName("dataclasses.dataclass"), keywords)
            cls.decorators.append(griffe.Decorator(call, lineno=None, endlineno=None))
