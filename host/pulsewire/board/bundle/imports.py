"""Drop the imports that folding and stripping have left unused, and check the ones that stay."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping

from pulsewire.board.bundle.scopes import Scopes, bound_name
from pulsewire.board.bundle.sources import (
    PACKAGE,
    BundleError,
    Sources,
    assigned_names,
    in_package,
)

NATIVE = f"{PACKAGE}.native"
_HOST_ONLY = {"__future__", "collections.abc", "typing"}


def loaded_by(sources: Sources, node: ast.Import | ast.ImportFrom, alias: ast.alias) -> list[str]:
    """The firmware modules that one name of an import runs, the outermost package first."""
    dotted = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
    parts = dotted.split(".")
    names = (".".join(parts[: count + 1]) for count in range(len(parts)))
    return [name for name in names if name != NATIVE and sources.path(name)]


class PruneImports(ast.NodeTransformer):
    """Drop imports that nothing uses any more, and note the firmware modules that remain.

    An import stays, used or not, if it is there to be run: its module ``acts`` when loaded, or it
    stands in a ``try``, or the source never used it.
    """

    def __init__(
        self, sources: Sources, module: str, tree: ast.Module, acts: Callable[[str], bool]
    ) -> None:
        self._sources = sources
        self._module = module
        self._acts = acts
        self._used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        for statement in tree.body:
            if isinstance(statement, ast.Assign) and assigned_names(statement) == ["__all__"]:
                self._used.update(ast.literal_eval(statement.value))
        self._tries = 0
        self.imports: set[str] = set()

    def _refuse(self, node: ast.stmt, why: str) -> BundleError:
        return self._sources.refusal(self._module, node, f"`{ast.unparse(node)}` {why}")

    def _is_mentioned(self, name: str) -> bool:
        """Whether the source uses a name at all, be it in a quoted type."""
        tree = self._sources.tree(self._module)
        prose = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            match node:
                case ast.Name(str(text)) | ast.Constant(str(text)) if node not in prose:
                    if name in re.findall(r"\w+", text):
                        return True
        return False

    def visit_Try(self, node: ast.Try) -> ast.AST:
        self._tries += 1
        self.generic_visit(node)
        self._tries -= 1
        return node

    def _prune(self, node: ast.Import | ast.ImportFrom) -> list[ast.stmt]:
        kept, to_run = [], []
        for alias in node.names:
            name, loaded = str(bound_name(alias)), loaded_by(self._sources, node, alias)
            is_host_only = getattr(node, "module", alias.name) in _HOST_ONLY
            if name in self._used:
                if is_host_only:
                    raise self._refuse(node, "is needed at run time, and boards lack it")
                kept.append(alias)
                self.imports.update(loaded[-1:])
            elif loaded:
                if loaded[1:] and (self._tries or any(map(self._acts, loaded[1:]))):
                    to_run.append(loaded[-1])
            elif not is_host_only and (self._tries or not self._is_mentioned(name)):
                kept.append(alias)
        node.names = kept
        result: list[ast.stmt] = [node] if kept else []
        for module in dict.fromkeys(to_run):
            if not kept or module != getattr(node, "module", None):
                self.imports.add(module)
                package, _, leaf = module.rpartition(".")
                alias = ast.alias(leaf, "_" + module.replace(".", "_"))
                result.append(ast.copy_location(ast.ImportFrom(package, [alias], 0), node))
        return result

    def visit_Import(self, node: ast.Import) -> list[ast.stmt]:
        return self._prune(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        if node.level or node.names[0].name == "*":
            raise self._refuse(node, "must be absolute and name what it imports")
        return [] if node.module == NATIVE else self._prune(node)


def taken(scopes: Scopes, modules: Mapping[str, object]) -> Iterator[tuple[ast.AST, str, str]]:
    """Each place where a module takes a name from one of ``modules``, with that one and the name.

    The place is the alias in ``from module import name``, or the attribute ``module.name``.
    """
    aliases = module_aliases(scopes, modules)
    for node in scopes.around:
        if isinstance(node, ast.ImportFrom) and node.module in modules:
            yield from ((a, str(node.module), a.name) for a in node.names if a not in aliases)
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            for binder in scopes.binders(node.value, node.value.id):
                if binder in aliases:
                    yield node, aliases[binder], node.attr


def module_aliases(scopes: Scopes, modules: Mapping[str, object]) -> dict[ast.AST, str]:
    """The imports that give one of ``modules`` itself a name."""
    return {
        alias: module
        for node in scopes.around
        if isinstance(node, ast.ImportFrom) and in_package(node.module)
        for alias in node.names
        if (module := f"{node.module}.{alias.name}") in modules
    }
