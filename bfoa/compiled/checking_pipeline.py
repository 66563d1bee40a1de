"""A compiler pipeline that inserts calls of checks into the functions that it compiles.

It is made of Numba's private parts, so it is imported only when it is needed, and that may fail.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numba
from numba import types
from numba.core import (
    analysis,
    compiler,
    compiler_machinery,
    ir,
    ir_utils,
    typed_passes,
    untyped_passes,
)

from bfoa.compiled.checks import RESULT, Check, Operation, SourceLine, Unchecked


def checking_pipeline(
    checks_for: Callable[[Operation], Iterable[Check]], require_assigned: Any
) -> Any:
    """A `pipeline_class` for `numba.njit`.

    The jitted `require_assigned` is told, before a variable is read, whether it has a value.
    """

    class Pipeline(compiler.CompilerBase):
        def define_pipelines(self) -> list[Any]:
            self.state.checks_for, self.state.require_assigned = checks_for, require_assigned
            passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            passes.add_pass_after(_TrackAssignments, untyped_passes.RewriteDynamicRaises)
            # This is before array expressions are fused, while each operator can still be seen.
            passes.add_pass_after(_InsertChecks, typed_passes.PreLowerStripPhis)
            passes.finalize()
            return [passes]

    return Pipeline


class _Pass(compiler_machinery.FunctionPass):
    def __init__(self) -> None:  # Numba declares it abstract
        super().__init__()  # type: ignore[no-untyped-call]


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _TrackAssignments(_Pass):
    """Give a flag to each variable that some path reads before assigning it."""

    _name = "bfoa_track_assignments"

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        entry = blocks[min(blocks)]
        flags = {x: entry.scope.redefine("assigned", entry.loc) for x in _live_on_entry(blocks)}
        for block in blocks.values():
            block.body = [
                new for old in block.body for new in self._tracked(state, block.scope, old, flags)
            ]
        entry.body[:0] = [_assign(ir.Const(False, entry.loc), flag) for flag in flags.values()]
        state.func_ir._definitions = ir_utils.build_definitions(blocks)
        return True

    def _tracked(
        self, state: Any, scope: Any, statement: Any, flags: dict[str, Any]
    ) -> Iterator[Any]:
        loc, read = statement.loc, [each.name for each in statement.list_vars()]
        target = statement.target.name if isinstance(statement, ir.Assign) else None
        if target:
            read.remove(target)
            if isinstance(statement.value, ir.Expr) and statement.value.op == "make_function":
                # Numba would compile it with its own pipeline, and so without checks.
                raise Unchecked("an inner function is used as a value", _source_line(loc))
        for name in sorted(flags.keys() & set(read)):
            yield from _call(scope, loc, state.require_assigned, [flags[name]])
        yield statement
        if target in flags:
            yield _assign(ir.Const(True, loc), flags[target])


def _live_on_entry(blocks: dict[int, Any]) -> list[str]:
    """Numba's own liveness analysis leaves out variables that no assignment has reached."""
    uses = analysis.compute_use_defs(blocks)
    live, previous = dict(uses.usemap), None
    while live != previous:
        previous = dict(live)
        for label, block in reversed(blocks.items()):
            for successor in block.terminator.get_targets():
                live[label] = live[label] | (live[successor] - uses.defmap[label])
    return sorted(live[min(blocks)])


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _InsertChecks(_Pass):
    _name = "bfoa_insert_checks"

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            block.body = [new for old in block.body for new in self._checked(state, block, old)]
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True

    def _checked(self, state: Any, block: Any, statement: Any) -> list[Any]:
        if not (found := _operation(state, statement)):
            return [statement]
        function, operands = found
        variables = [*operands, statement.target]
        *kinds, result = (types.unliteral(state.typemap[each.name]) for each in variables)
        before: list[Any] = []
        after: list[Any] = []
        operation = Operation(function, tuple(kinds), result, _source_line(statement.loc))
        for check in state.checks_for(operation):
            calls = after if RESULT in check.positions else before
            calls += _typed_call(state, block.scope, statement.loc, check, variables)
        return [*before, statement, *after]


def _operation(state: Any, statement: Any) -> tuple[Any, list[Any]] | None:
    """The function that a statement applies, and its operands. A method's object is the first."""
    if not isinstance(statement, ir.Assign) or not isinstance(value := statement.value, ir.Expr):
        return None
    if value.op == "unary":
        return value.fn, [value.value]
    if value.op in ("binop", "inplace_binop"):
        function = value.fn if value.op == "binop" else value.immutable_fn
        return function, [value.lhs, value.rhs]
    if value.op != "call":
        return None
    callee = state.typemap[value.func.name]
    if isinstance(callee, types.Dispatcher):  # a helper, which has checks of its own
        return None
    operands = [*value.args, *dict(value.kws).values()]
    if value.vararg:
        if isinstance(state.typemap[statement.target.name], types.Integer):
            raise Unchecked(
                "an integer is computed from starred arguments", _source_line(value.loc)
            )
        operands.append(value.vararg)
    if isinstance(callee, types.BoundFunction):
        method = state.func_ir.get_definition(value.func)
        return method.attr, [method.value, *operands]
    return getattr(callee, "typing_key", callee), operands


def _typed_call(state: Any, scope: Any, loc: Any, check: Check, variables: list[Any]) -> list[Any]:
    constants = [_assign(ir.Const(x, loc), scope.redefine("$number", loc)) for x in check.constants]
    for each in constants:
        state.typemap[each.target.name] = types.int64
    arguments = [variables[k] for k in check.positions] + [each.target for each in constants]
    load, call = _call(scope, loc, check.function, arguments)
    kinds = tuple(types.unliteral(state.typemap[each.name]) for each in arguments)
    state.typemap[load.target.name] = callee = numba.typeof(check.function)
    state.calltypes[call.value] = state.typingctx.resolve_function_type(callee, kinds, {})
    state.typemap[call.target.name] = types.none
    return [*constants, load, call]


def _call(scope: Any, loc: Any, function: Any, arguments: list[Any]) -> tuple[Any, Any]:
    load = _assign(ir.Global("check", function, loc), scope.redefine("$check", loc))
    call = ir.Expr.call(load.target, arguments, (), loc)
    return load, _assign(call, scope.redefine("$checked", loc))


def _assign(value: Any, target: Any) -> Any:
    return ir.Assign(value, target, value.loc)


def _source_line(loc: Any) -> SourceLine:
    return SourceLine(loc.filename, loc.line)
