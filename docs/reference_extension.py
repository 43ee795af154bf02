"""A Griffe extension that adds to the API reference what a static reading of the source misses."""

import re

import griffe

ALGORITHM = "jaxmeta.core.search.algorithm.Algorithm"
DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


class Reference(griffe.Extension):
    def on_instance(self, *, obj, **kwargs):
        """Fence each doctest, which Markdown would take for a quotation."""
        if obj.docstring:
            obj.docstring.value = DOCTEST.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_class(self, *, cls, **kwargs):
        """A method is a dataclass without the decorator, so show its fields as its signature."""
        lineage = [*reversed(cls.mro()), cls]
        if "__init__" in cls.members or ALGORITHM not in [base.path for base in lineage[:-1]]:
            return
        fields = {
            name: griffe.Parameter(
                name,
                annotation=field.annotation,
                default=field.value,
                kind=griffe.ParameterKind.keyword_only,
            )
            for base in lineage
            for name, field in base.members.items()
            if not field.is_alias and {"instance-attribute"} <= field.labels and field.annotation
        }
        parameters = griffe.Parameters(*fields.values())
        cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))

    def on_package(self, *, pkg, **kwargs):
        """`get` and `names` of the two families of methods are bound methods of a `Registry`."""
        for family in ("algorithms", "niching"):
            for name in ("get", "names"):
                method = pkg[f"core.search.registry.Registry.{name}"]
                function = griffe.Function(
                    name,
                    parameters=griffe.Parameters(*list(method.parameters)[1:]),
                    returns="Algorithm" if name == "get" else method.returns,
                    docstring=method.docstring,
                )
                pkg[family].set_member(name, function)
