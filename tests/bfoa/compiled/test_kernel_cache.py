"""A kernel on disk is made anew if, and only if, a source of it has changed."""

import ast
import inspect
import shutil
from pathlib import Path

import bfoa
from bfoa.compiled import evaluators, kernels

PACKAGE = Path(bfoa.__file__).parent


def names_in(code):
    inner = (names_in(x) for x in code.co_consts if inspect.iscode(x))
    return set(code.co_names).union(*inner)


def files_that_define(names):
    for path in PACKAGE.rglob("*.py"):
        for statement in ast.parse(path.read_text()).body:
            if isinstance(statement, ast.Assign):
                targets = (x for target in statement.targets for x in ast.walk(target))
                if any(getattr(x, "id", None) in names for x in targets):
                    yield path


def test_the_key_covers_every_function_and_constant_that_a_kernel_reaches():
    problems = [bfoa.get_problem(x) for x in ("P01", "P02", "P03", "cec2006:g13", "cec2006:g19")]
    waiting = [kernels.forage, kernels._sized, evaluators.built_in(problems[0])]
    waiting += [f for x in problems for f in (x.objective, x.inequalities, x.equalities) if f]
    functions, constants = set(), set()
    while waiting:
        functions.add(function := waiting.pop())
        names, seen = names_in(function.__code__), function.__globals__
        for module in [seen[x] for x in names if inspect.ismodule(seen.get(x))]:
            seen = vars(module) | seen if module.__name__.startswith("bfoa") else seen
        for name in names & seen.keys():
            if not inspect.isfunction(seen[name]):
                constants.add(name)
            elif seen[name].__module__.startswith("bfoa") and seen[name] not in functions:
                waiting.append(seen[name])
    files = {Path(inspect.getfile(x)) for x in functions}
    files |= set(files_that_define(constants))
    found = {path.relative_to(PACKAGE).as_posix() for path in files}
    assert {"record.py", "algorithm/stream.py"} <= found <= set(kernels.COMPILED_SOURCES)


def test_only_an_edit_of_a_compiled_source_changes_the_key(monkeypatch):
    shutil.copytree(PACKAGE, "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(kernels, "__file__", "copy/compiled/kernels.py")
    digest = kernels._digest_of_sources.__wrapped__
    before = digest()
    Path("copy/config.py").write_text("# edited")
    assert digest() == before
    Path("copy/algorithm/swims.py").write_text("# edited")
    assert digest() != before
