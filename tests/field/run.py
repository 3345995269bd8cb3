"""Takes each program through pcap's commands, and writes a table. scripts/field-test runs it in a root."""

import argparse
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from programs import PROGRAMS, Program

RESULTS = Path("/field/results")
BARE_ROOT = "/field/bare"
PACKAGED_PCAP = "/field/package/bin/pcap"
COMMON_PACKAGES = ["xvfb", "vulkan-validationlayers"]
TRACE = "trace.pcz"
TIME_LIMIT = 300
# Triage replays the trace more than a dozen times.
TRIAGE_TIME_LIMIT = 1200
COLUMNS = ["program", "version", "alone", "capture", "verify", "check", "dump", "shaders", "change", "triage",
           "trim"]


class Failure(Exception):
    """A step went wrong. `cell` is what the table shows after FAIL."""

    def __init__(self, reason: str, cell: str = "") -> None:
        super().__init__(reason)
        self.cell = cell


@dataclass(frozen=True)
class Finished:
    code: int
    stdout: str
    stderr: str

    @property
    def output(self) -> str:
        return self.stdout + self.stderr

    def require(self, *codes: int) -> "Finished":
        if self.code not in codes:
            lines = (self.stderr.strip() or self.stdout.strip()).splitlines()
            raise Failure(f"exit code {self.code}" + (f": {lines[-1][:200]}" if lines else ""))
        return self

    def json(self) -> Any:
        if not self.stdout:
            self.require()
        return json.loads(self.stdout)


class Trial:
    """One program's row. Each step returns its cell, and logs to a file of the column's name."""

    def __init__(self, program: Program, pcap: str, env: dict[str, str]) -> None:
        self.program = program
        self.pcap_path = PACKAGED_PCAP if program.bare else pcap
        self.folder = RESULTS / program.name
        # A new home keeps the program's settings and caches from an earlier run out of this one.
        self.env = env | program.env | {"HOME": str(self.folder / "home")}
        self.cells = {"program": program.name}
        self.notes: list[str] = []
        self.failed = False
        self.column = ""
        self.output_alone = ""
        self.last_frame: int | None = None

    def run(self, *command: str, limit: int = TIME_LIMIT, keep_stdout: bool = True) -> Finished:
        if self.program.bare:
            command = ("chroot", BARE_ROOT, "env", f"--chdir={self.folder}", *command)
        stdout, stderr = self.folder / "stdout", self.folder / "stderr"
        start = time.monotonic()
        # Wine's processes outlive the command, and would hold a pipe open.
        with open(stdout, "wb") as out, open(stderr, "wb") as err:
            process = subprocess.Popen(command, cwd=self.folder, env=self.env, stdin=subprocess.DEVNULL,
                                       stdout=out if keep_stdout else subprocess.DEVNULL, stderr=err,
                                       start_new_session=True)
        timed_out = False
        try:
            process.wait(limit)
        except subprocess.TimeoutExpired:
            timed_out = True
            os.killpg(process.pid, signal.SIGKILL)
        finished = Finished(process.wait(), *(path.read_text(errors="replace") for path in (stdout, stderr)))
        stdout.unlink()
        stderr.unlink()
        with open(self.folder / f"{self.column}.log", "a") as log:
            log.write(f"$ {shlex.join(command)}\n{finished.output}\n"
                      f"[exit code {finished.code} after {time.monotonic() - start:.1f} s]\n\n")
        if timed_out:
            raise Failure(f"no end after {limit} s", "timeout")
        return finished

    def pcap(self, *arguments: str, limit: int = TIME_LIMIT, keep_stdout: bool = True) -> Finished:
        return self.run(self.pcap_path, *arguments, limit=limit, keep_stdout=keep_stdout)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.program.name}, {self.column}: {text}")

    def require_proof(self, finished: Finished) -> None:
        if not re.search(self.program.proof, finished.require(0).output):
            raise Failure(f"the program's output lacks {self.program.proof!r}")

    def alone(self) -> str:
        if self.program.prepare:
            self.run("sh", "-ec", self.program.prepare).require(0)
        finished = self.run(*shlex.split(self.program.command))
        self.require_proof(finished)
        self.output_alone = finished.output
        return "ok"

    def capture(self) -> str:
        program = self.program
        finished = self.pcap("capture", "-o", TRACE, *program.capture_options, "--",
                             *shlex.split(program.command))
        self.require_proof(finished)
        if program.features:
            alone, captured = (set(re.findall(program.features, text))
                               for text in (self.output_alone, finished.output))
            if not alone or alone != captured:
                raise Failure(f"its features differ under capture: {sorted(alone ^ captured)}"[:300],
                              "features")
        if program.calls and f" {program.calls}(" not in self.run(
                "sh", "-c", f"{self.pcap_path} dump {TRACE} | grep -m1 {program.calls}").stdout:
            raise Failure(f"the trace has no {program.calls}")
        info = self.pcap("info", TRACE, "--json").require(0).json()
        if not info["complete"] or info["draws"] == 0:
            raise Failure("the trace is incomplete, or has no draw")
        for warning in info["warnings"]:
            self.note(warning)
        return f"{info['draws']} draw{'' if info['draws'] == 1 else 's'}"

    def replay(self, trace: str, *options: str) -> list[dict[str, Any]]:
        finished = self.pcap("replay", trace, "--verify", "--json", *options).require(0, 1)
        report = finished.json()
        outputs: list[dict[str, Any]] = report["outputs"]
        others = [output["name"] for output in outputs if not output["matches_reference"]]
        if others:
            raise Failure(f"{others[0]} is the first output that does not match a reference",
                          f"{len(outputs) - len(others)}/{len(outputs)}")
        finished.require(0)
        if not outputs or report["draws"] == 0:
            raise Failure("the replay has no output, or no draw")
        return outputs

    def verify(self) -> str:
        outputs = self.replay(TRACE)
        pictures = [output for output in outputs if output["name"].startswith("frame-")]
        self.last_frame = (pictures or outputs)[-1]["frame"]
        # Every program here animates, so equal pictures would be blank ones, which any replay matches.
        if len({picture["hash"] for picture in pictures}) == 1:
            raise Failure("all frames are the same picture")
        return f"{len(outputs)}/{len(outputs)}"

    def check(self) -> str:
        finished = self.pcap("check", TRACE, "--json").require(0, 1, 2)
        report = finished.json()
        if errors := [finding for finding in report["findings"] if finding["severity"] == "error"]:
            raise Failure(errors[0]["message"], "errors")
        if report.get("unchecked"):
            raise Failure(f"it could not check everything: {report['unchecked']}"[:300], "unchecked")
        finished.require(0)
        if report["warnings"]:
            self.note("warnings of " + ", ".join(sorted({finding["rule"] for finding in report["findings"]})))
        return "ok"

    def dump(self) -> str:
        self.pcap("dump", TRACE, keep_stdout=False).require(0)
        for view in ["--draws", "--layouts", "--pipelines"]:
            self.pcap("dump", TRACE, view, keep_stdout=False).require(0)
        warnings = self.pcap("dump", TRACE, "--shaders", "shaders").require(0).stderr.splitlines()
        if warnings:
            self.note(f"{warnings[0][:200]} (1 of {len(warnings)})")
        return "ok"

    def shaders(self) -> str:
        lines = self.pcap("dump", TRACE, "--pipelines", "--json").require(0).stdout.splitlines()
        stages = [stage for line in lines for stage in json.loads(line)["stages"]]
        count = len({stage["shader"] for stage in stages})
        unread = {stage["shader"]: problem for stage in stages
                  if (problem := stage["problem"] or stage.get("unread"))}
        cell = f"{count - len(unread)}/{count}"
        if not stages:
            raise Failure("the trace has no shader", cell)
        if unread:
            shader, problem = next(iter(unread.items()))
            raise Failure(f"shader {shader}: {problem}"[:300], cell)
        return cell

    def change(self) -> str:
        for change in self.program.changes:
            for value, wanted in [(change.own, "same"), (change.other, "different")]:
                if value is None:
                    continue
                mutation = [change.option, f"{change.name}={value}{change.scope}"]
                verdict = self.pcap("diff", TRACE, *mutation, "--json").require(0, 1).json()["verdict"]
                if verdict != wanted:
                    raise Failure(f"{' '.join(mutation)} gives {verdict!r}, not {wanted!r}", verdict)
        return "different" if self.program.changes else "-"

    def triage(self) -> str:
        report = self.pcap("triage", TRACE, "--json", limit=TRIAGE_TIME_LIMIT).require(0).json()
        # Real programs and drivers have faults, so no verdict is a failure.
        if report["verdict"] != "clean":
            self.note("; ".join(report["reasons"])[:300])
        return str(report["verdict"])

    def trim(self) -> str:
        if self.last_frame is None:
            return "-"
        finished = self.pcap("trim", TRACE, "--frames", str(self.last_frame), "-o", "trimmed.pcz", "--json")
        is_copy = finished.require(0).json()["is_copy"]
        self.replay("trimmed.pcz", "--out", "trimmed")
        return "a copy" if is_copy else "ok"

    def attempt(self, step: Callable[[], str]) -> bool:
        self.column = step.__name__
        try:
            self.cells[self.column] = step()
            return True
        except Failure as failure:
            self.fail(failure)
        except (OSError, KeyError, json.JSONDecodeError) as error:
            self.fail(Failure(repr(error)))
        return False

    def fail(self, failure: Failure) -> None:
        self.failed = True
        self.cells[self.column] = f"FAIL {failure.cell}".strip()
        self.note(str(failure))

    def run_steps(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        package = self.program.packages[0]
        if not is_offered(package):
            self.cells["version"] = "absent"
            return
        if self.program.bare and not any(Path(PACKAGED_PCAP).parents[1].iterdir()):
            self.cells["version"] = "not run"
            self.notes.append(f"{self.program.name}: there is no .tar.gz; scripts/package makes one")
            return
        Path(self.env["HOME"]).mkdir(parents=True)
        self.cells["version"] = self.program.version() if self.program.version else version_of(package)
        if self.attempt(self.alone) and self.attempt(self.capture):
            for step in [self.verify, self.check, self.dump, self.shaders, self.change, self.triage,
                         self.trim]:
                self.attempt(step)


def is_offered(package: str) -> bool:
    policy = subprocess.check_output(["apt-cache", "policy", f"?exact-name({package})"], text=True)
    return re.search(r"Candidate: \d", policy) is not None


def version_of(package: str) -> str:
    """The upstream version, with neither Debian's epoch nor its suffixes."""
    version = subprocess.check_output(["dpkg-query", "-W", "-f", "${Version}", package], text=True)
    return re.split(r"[-+~]", version.split(":")[-1])[0]


def install(programs: list[Program]) -> None:
    subprocess.run(["apt-get", "update", "-q", "--error-on=any"], check=True)
    packages = [package for program in programs if is_offered(program.packages[0])
                for package in program.packages]
    subprocess.run(["apt-get", "install", "-y", "-q", "--no-install-recommends", "--no-upgrade",
                    *COMMON_PACKAGES, *packages], check=True)
    subprocess.run(["apt-get", "clean"], check=True)


@contextmanager
def virtual_display() -> Iterator[str]:
    reader, writer = os.pipe()
    command = ["Xvfb", "-displayfd", str(writer), "-screen", "0", "1024x768x24", "-nolisten", "tcp",
               "-noreset"]
    with subprocess.Popen(command, pass_fds=[writer], stderr=subprocess.DEVNULL) as server:
        os.close(writer)
        with os.fdopen(reader) as announcement:
            number = announcement.readline().strip()
        try:
            if not number:
                sys.exit("Xvfb did not start")
            yield f":{number}"
        finally:
            server.terminate()


def table(trials: list[Trial]) -> str:
    rows = [COLUMNS, *([trial.cells.get(column, "-") for column in COLUMNS] for trial in trials)]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    notes = [f"- {note}" for trial in trials for note in trial.notes]
    system = f"Mesa {version_of('mesa-vulkan-drivers')}, Vulkan loader {version_of('libvulkan1')}"
    return "\n".join([system, "", *lines, "", *notes]) + "\n"


def test(programs: list[Program], pcap: str) -> bool:
    with virtual_display() as display:
        env = dict(os.environ) | {
            "DISPLAY": display, "XDG_RUNTIME_DIR": "/tmp", "SOURCES": str(Path(__file__).parent),
            "VK_LOADER_DRIVERS_SELECT": "lvp_*", "MESA_SHADER_CACHE_DIR": "/root/.cache"}
        trials = [Trial(program, pcap, env) for program in programs]
        for trial in trials:
            start = time.monotonic()
            trial.run_steps()
            print(f"{trial.program.name}: {'FAILED' if trial.failed else 'done'} after "
                  f"{time.monotonic() - start:.0f} s", flush=True)
    (RESULTS / "table.txt").write_text(table(trials))
    return not any(trial.failed for trial in trials)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--list", action="store_true", help="print the names of the programs")
    action.add_argument("--install", action="store_true", help="install the programs")
    action.add_argument("--pcap", help="test this pcap on the programs")
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    programs = [program for program in PROGRAMS if program.name in arguments.names]
    if arguments.list:
        print(*(program.name for program in PROGRAMS), sep="\n")
    elif arguments.install:
        install(programs)
    elif not test(programs, arguments.pcap):
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
