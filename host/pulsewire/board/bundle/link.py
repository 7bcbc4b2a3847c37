"""Join the modules that a program imports at start-up into one.

Each module costs a search of the file system, its own tables of names, and constants that were
folded into their users. Modules that are imported only on demand stay apart, and take what they
share from the joined one. Whatever would mean something else after joining is refused.
"""

import ast
from collections.abc import Callable, Mapping

from pulsewire.board.bundle.imports import module_aliases, taken
from pulsewire.board.bundle.order import MAIN, Refuse, start_up_order
from pulsewire.board.bundle.scopes import Scopes, acts, bound_name
from pulsewire.board.bundle.sources import PACKAGE, BundleError, assigned_names, in_package
from pulsewire.board.bundle.transform import board_text

LINKED = f"{PACKAGE}.linked"
_OF_ONE_MODULE = {"__debug__", "__file__", "__name__", "eval", "exec", "globals"}


def link(
    texts: Mapping[str, str], main: str, place: Callable[[str, int], str] = "{}, line {}".format
) -> tuple[dict[str, str], str]:
    """Take board texts by module, and the program's; return both as they are after joining.

    ``place`` says where a line of a module's board text is in the source.
    """

    def refuse(module: str, node: ast.AST, why: str) -> BundleError:
        line = getattr(node, "lineno", 1)
        where = f"{MAIN}, line {line}" if module == MAIN else place(module, line)
        return BundleError(f"{where}: {why}")

    trees = {module: ast.parse(text) for module, text in {**texts, MAIN: main}.items()}
    scopes = {module: Scopes(tree) for module, tree in trees.items()}
    joined = dict.fromkeys(start_up_order(trees, refuse))
    shared = {module: list(taken(scopes[module], joined)) for module in trees}
    wanted = {name for places in shared.values() for _, _, name in places}
    changing = _changing(scopes, shared, joined, refuse)
    for module, tree in trees.items():
        _Imports(module, scopes[module], joined, shared[module], refuse).visit(tree)

    for module in joined:  # many share the name of a constant that was folded into all its users
        read = wanted | _named(trees[module])
        trees[module].body = [
            statement
            for statement in trees[module].body
            if not (_is_number(statement) and read.isdisjoint(assigned_names(statement)))
        ]
    body = _merged({module: trees[module] for module in joined}, scopes, changing, refuse)
    apart = {module: tree for module, tree in trees.items() if module not in joined}
    outside = {name for module in apart for _, _, name in shared[module]}
    apart[LINKED] = ast.Module(_used(body, outside), [])
    heading = "".join(line for line in main.splitlines(keepends=True) if line.startswith("#"))
    program = heading + board_text(apart.pop(MAIN))
    return {module: board_text(tree) for module, tree in apart.items()}, program


def _is_number(statement: ast.stmt) -> bool:
    match statement:
        case ast.Assign([ast.Name(name)], ast.Constant(int()) | ast.UnaryOp(_, ast.Constant())):
            return name.isupper()
    return False


def _changing(
    scopes: Mapping[str, Scopes],
    shared: Mapping[str, list[tuple[ast.AST, str, str]]],
    joined: Mapping[str, None],
    refuse: Refuse,
) -> set[str]:
    """The globals that are set after their module has run, once their copies are checked."""
    changing = {
        (module, name)
        for module in joined
        for name, binders in scopes[module].globals.items()
        if any(scopes[module].around[node] is not scopes[module].tree for node in binders)
    }
    places = [(user, *place) for user in shared for place in shared[user]]
    for _, node, module, name in places:
        if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
            changing.add((module, name))
    aliases = {module: module_aliases(scopes[module], joined) for module in joined}
    for user, node, module, name in places:
        if any(binder in aliases[module] for binder in scopes[module].globals.get(name, [])):
            raise refuse(user, node, f"import the module {name} itself, not through {module}")
    for name in {name for _, name in changing}:
        # Linking makes one variable of a global and its copies. Only one of them may be in use.
        setters = {module for module, other in changing if other == name}
        users = setters | {
            module
            for module in joined
            if any(node.id == name for node in scopes[module].global_reads())
        }
        copies = []
        for user, node, module, other in places:
            if other == name and user in joined and getattr(node, "asname", "") is None:
                copies.append((user, node, module))
            elif other == name:
                users.add(module)
        holders = {holder for user, _, module in copies for holder in (user, module)}
        for user, node, _ in copies:
            is_local = scopes[user].around[node] is not scopes[user].tree
            if setters & holders and (is_local or len(users & holders) > 1):
                why = f"{name} is set again later, and linking would make this copy follow it"
                raise refuse(user, node, f"{why}; import its module instead")
    return {name for _, name in changing}


def _merged(
    trees: Mapping[str, ast.Module],
    before: Mapping[str, Scopes],
    changing: set[str],
    refuse: Refuse,
) -> list[ast.stmt]:
    """All the statements, less repeated imports. Each global must have one meaning."""
    body: list[ast.stmt] = []
    meanings: dict[str, tuple[str, str]] = {}  # with the module that gave it
    for module, tree in trees.items():
        for statement in tree.body:
            known = Scopes(ast.Module([statement], [])).globals
            repeated = bool(known) and _is_import(statement)
            for name, binders in known.items():
                is_shared = _is_import(statement) and name not in changing
                meaning = _origin(statement, binders[0]) if is_shared else module
                repeated = repeated and is_shared and name in meanings
                earlier, owner = meanings.setdefault(name, (meaning, module))
                if earlier != meaning:
                    if owner != module:
                        why = f"{module} and {owner} both define {name}; rename one"
                        raise refuse(module, binders[0], why)
                    meanings[name], repeated = (module, module), False
            if not repeated:
                body.append(statement)
    for module in trees:
        for node in before[module].global_reads():
            is_own = node.id in before[module].globals or node.id == "micropython"  # of @viper
            if node.id in meanings and not is_own:
                why = f"linking would put {node.id} of {meanings[node.id][1]} in place of this one"
                raise refuse(module, node, f"{why}; rename that")
    return body


def _is_import(statement: ast.stmt) -> bool:
    """An import, or what is left of ``from joined import a as b``."""
    if isinstance(statement, ast.Assign):
        return isinstance(statement.value, ast.Name) and len(assigned_names(statement)) == 1
    return isinstance(statement, ast.Import | ast.ImportFrom)


def _origin(statement: ast.stmt, binder: ast.AST) -> str:
    if isinstance(binder, ast.alias):
        return f"{getattr(statement, 'module', '')}:{binder.name}"
    return ast.unparse(statement)


def _defined(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    return assigned_names(statement)


def _named(tree: ast.AST) -> set[str]:
    """The names that code needs to exist."""
    names = set()
    for node in ast.walk(tree):
        match node:
            case ast.Name(name, ast.Load() | ast.Del()) | ast.AugAssign(ast.Name(name)):
                names.add(name)
    return names


def _used(body: list[ast.stmt], outside: set[str]) -> list[ast.stmt]:
    """The body without the definitions that nothing names and that do nothing else."""
    needs = {statement: _named(statement) for statement in body}
    while True:
        named = outside.union(*(needs[statement] for statement in body))
        kept = [s for s in body if not _defined(s) or named.intersection(_defined(s)) or acts(s)]
        if len(kept) == len(body):
            return kept
        body = kept


class _Imports(ast.NodeTransformer):
    """Points one module's imports of joined modules at their new home."""

    def __init__(
        self,
        module: str,
        scopes: Scopes,
        joined: Mapping[str, None],
        shared: list[tuple[ast.AST, str, str]],
        refuse: Refuse,
    ) -> None:
        self._module = module
        self._scopes = scopes
        self._joined = joined
        self._inside = module in joined
        self._aliases = module_aliases(scopes, joined)
        self._shared = {node for node, _, _ in shared}
        self._refusal = refuse

    def _refuse(self, node: ast.AST, why: str) -> BundleError:
        return self._refusal(self._module, node, why)

    def _check_unhidden(self, node: ast.AST, name: str) -> None:
        """Refuse if the global ``name`` cannot be reached from ``node``."""
        for binder in self._scopes.binders(node, name):
            is_dropped = binder in self._shared and getattr(binder, "name", None) == name
            if self._scopes.home(node, name) is not self._scopes.tree and not is_dropped:
                why = f"once linked, `{ast.unparse(node)}` is plain `{name}`, which is local here"
                raise self._refuse(node, f"{why}; rename the local one")

    def visit_Import(self, node: ast.Import) -> ast.AST:
        if any(in_package(alias.name) and alias.name != PACKAGE for alias in node.names):
            why = f"`{ast.unparse(node)}` cannot be linked; write `from ... import ...`"
            raise self._refuse(node, why)
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        result: list[ast.stmt] = []
        for alias in node.names:
            local = str(bound_name(alias))
            if alias in self._aliases:
                binders = self._scopes.binders(alias, local)
                if any(self._aliases.get(other) != self._aliases[alias] for other in binders):
                    raise self._refuse(alias, f"{local} names a linked module, and something else")
                if not self._inside:
                    result.append(ast.ImportFrom(PACKAGE, [ast.alias("linked", local)], 0))
            elif alias not in self._shared:
                result.append(ast.ImportFrom(node.module, [alias], 0))
            elif not self._inside:
                result.append(ast.ImportFrom(LINKED, [alias], 0))
            else:
                scope = self._scopes.around[alias]
                self._check_unhidden(alias, alias.name)
                if local != alias.name:
                    target = ast.copy_location(ast.Name(local, ast.Store()), alias)
                    result.append(ast.Assign([target], ast.Name(alias.name, ast.Load())))
                elif scope is not self._scopes.tree:
                    self._check_unhidden(scope, local)
        return [ast.copy_location(statement, node) for statement in result]

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if node not in self._shared:
            return self.generic_visit(node)
        if not self._inside:
            return node
        if not isinstance(node.ctx, ast.Load):
            why = f"`{ast.unparse(node)}` cannot be set once linked; let its own module set it"
            raise self._refuse(node, why)
        self._check_unhidden(node, node.attr)
        return ast.copy_location(ast.Name(node.attr, node.ctx), node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        binders = self._scopes.binders(node, node.id)
        if any(binder in self._aliases for binder in binders):
            why = f"the module {node.id} is no object once linked; use only `{node.id}.name`"
            raise self._refuse(node, why)
        if self._inside and node.id in _OF_ONE_MODULE and not binders:
            raise self._refuse(node, f"`{node.id}` means something else once linked")
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        return node if ast.unparse(node) == "__name__ == '__main__'" else self.generic_visit(node)

    def visit_Assert(self, node: ast.Assert) -> ast.AST:
        """The option that leaves line numbers out of the joined module also drops its asserts."""
        self.generic_visit(node)
        if not self._inside:
            return node
        error = ast.Call(ast.Name("AssertionError", ast.Load()), [node.msg] if node.msg else [], [])
        return ast.If(ast.UnaryOp(ast.Not(), node.test), [ast.Raise(error)], [])
