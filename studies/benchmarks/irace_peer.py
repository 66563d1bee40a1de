"""Real iRace on a study's own target. Needs R with the irace package."""

import socketserver
import subprocess
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tuning.core.settings import Settings
from tuning.core.space.parameters import Choice, Configuration, Parameter

# About the cheapest target-runner there can be: it starts nothing but the shell that runs it.
_RUNNER = """#!/bin/bash
exec 3<>/dev/tcp/127.0.0.1/{port}
echo "$4 $3 ${{*:5}}" >&3
read -r cost <&3
echo "$cost"
"""

Cost = Callable[..., float]  # of a configuration, an instance, a seed, and any bound


def run_irace(
    settings: Settings,
    cost: Cost,
    budget: int,
    seed: int,
    test: str,
    jobs: int,
    through_runner: bool,
) -> Configuration:
    """iRace's pick. Its runs are made in this process, in `jobs` threads."""

    def configuration(words: list[str]) -> Configuration:
        pairs = zip(settings.space.parameters, words, strict=True)
        return {each.name: each.read(word) for each, word in pairs if word != "NA"}

    def answer(run: str) -> str:
        instance, run_seed, *words = run.split()
        bound = [float(words.pop())] if settings.capping else []
        return repr(cost(configuration(words), int(instance), int(run_seed), *bound))

    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self) -> None:
            for line in self.rfile:
                runs = line.decode().split(";")
                answers = (
                    threads.map(answer, runs) if min(jobs, len(runs)) > 1 else map(answer, runs)
                )
                self.wfile.write(" ".join(answers).encode() + b"\n")

    with (
        tempfile.TemporaryDirectory() as folder,
        ThreadPoolExecutor(jobs) as threads,
        socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server,
    ):
        port = server.server_address[1]
        parameters, runner = Path(folder, "parameters.txt"), Path(folder, "target-runner")
        parameters.write_text("".join(map(_irace_line, settings.space.parameters)))
        runner.write_text(_RUNNER.format(port=port))
        runner.chmod(0o755)
        initial = Path(folder, "configurations.txt")
        if baseline := settings.baseline:
            row = (str(baseline.get(name, "NA")) for name in settings.space.names)
            initial.write_text(f"{' '.join(settings.space.names)}\n{' '.join(row)}\n")
        arguments = [
            parameters,
            len(settings.instances),
            budget,
            seed,
            test,
            port,
            runner if through_runner else "",
            settings.bound if settings.capping else 0,
            initial if baseline else "",
        ]
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            command = ["Rscript", str(Path(__file__).with_suffix(".R")), *map(str, arguments)]
            return configuration(subprocess.check_output(command, text=True).split())
        finally:
            server.shutdown()


def _irace_line(parameter: Parameter) -> str:
    if isinstance(parameter, Choice):
        kind, domain = "o" if parameter.ordered else "c", parameter.values
    else:
        kind = ("i" if parameter.integer else "r") + ",log" * parameter.log
        domain = parameter.limits({}) or ()
    condition = f" | {parameter.when.text}" if parameter.when else ""
    return f'{parameter.name} "" {kind} ({", ".join(map(str, domain))}){condition}\n'
