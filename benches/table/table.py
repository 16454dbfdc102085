"""Measures plumbline and Open3D on TUM recordings, and prints Markdown tables. Leave the machine idle meanwhile."""

# A child's peak memory counts its parent's at the fork. So this process imports nothing large, and leaves all that
# needs Open3D to peer.py and accuracy.py.

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
CONFIGS = HERE.parent.parent / "configs"
PRESETS = ["default", "fast", "fine"]
DESK = "rgbd_dataset_freiburg1_desk"
DOWNLOADS = "https://cvg.cit.tum.de/data/datasets/rgbd-dataset/download"

Row = dict[str, Any]

# A column is a heading, and a template that a row's figures fill.
DESK_COLUMNS = {
    "fr1/desk": "{name}",
    "ms a frame": "{frame_ms:.1f}",
    "Times Open3D's speed": "{speed:.1f}",
    "Peak memory": "{peak_mib:.0f} MiB",
    "Posed": "{posed:.1%}",
    "ATE": "{ate_cm:.2f} cm",
    "Depth covered": "{covered:.1%}",
    "Depth error": "{depth_mm:.1f} mm",
    "Colour error, of 255": "{colour:.1f}",
}
OTHER_COLUMNS = {
    "Recording": "{name}",
    "Frames": "{frames}",
    "Posed": "{posed:.1%}",
    "ATE": "{ate_cm:.2f} cm",
    "Open3D's ATE": "{peer_ate_cm:.2f} cm",
}


@dataclass(frozen=True)
class Finished:
    output: str
    elapsed_s: float
    peak_mib: float


def run(*command: str | Path) -> Finished:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began_s = time.perf_counter()
        child = subprocess.Popen(command, stdout=output, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        elapsed_s = time.perf_counter() - began_s
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if child.returncode != 0:
            sys.exit(f"{errors.read()}error: `{' '.join(map(str, command))}` ended with {child.returncode}")
        return Finished(output.read(), elapsed_s, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


@dataclass(frozen=True)
class Bench:
    """Runs on one recording. Each gives a row, whose `result` is the folder that it wrote."""

    binary: Path
    recording: Path
    limit: str
    scratch: Path

    def plumbline(self, preset: str) -> Row:
        result = self.begin(f"plumbline, {preset}")
        flags = [] if preset == "default" else ["--config", str(CONFIGS / f"{preset}.toml")]
        # The driver compiles each shader on its first use, and keeps it for later launches.
        self.reconstruct(self.scratch / "warm-up", "3", *flags)
        launch = self.reconstruct(self.scratch / "launch", "1", *flags)
        whole = self.reconstruct(result, self.limit, *flags)
        report = json.loads((result / "report.json").read_bytes())
        return {
            "name": f"plumbline, {preset}",
            "result": result,
            "adapter": report["adapter"],
            "frames": report["frames"]["read"],
            "frame_ms": 1000 * whole.elapsed_s / report["frames"]["read"],
            "peak_mib": whole.peak_mib,
            "launch_s": launch.elapsed_s,
        }

    def peer(self) -> Row:
        result = self.begin("Open3D")
        return {"result": result} | self.python("peer.py", result)

    def scored(self, row: Row) -> Row:
        return row | self.python("accuracy.py", row["result"])

    def begin(self, what: str) -> Path:
        print(f"{self.recording.name}: {what}", file=sys.stderr)
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def reconstruct(self, result: Path, limit: str, *flags: str) -> Finished:
        return run(self.binary, "reconstruct", self.recording, "--out", result, "--frames", f"0..{limit}", *flags)

    def python(self, script: str, result: Path) -> Row:
        # Open3D's own warnings go to standard output too.
        lines = run(sys.executable, "-B", HERE / script, self.recording, result, self.limit).output.splitlines()
        return json.loads(next(line for line in lines if line.startswith("{")))


def print_desk(bench: Bench, presets: list[str], with_peer: bool) -> None:
    rows = [bench.plumbline(preset) for preset in presets]
    if with_peer:
        rows.append(bench.peer())
        rows = [row | {"speed": rows[-1]["frame_ms"] / row["frame_ms"]} for row in rows]
    print_table(DESK_COLUMNS, [bench.scored(row) for row in rows])
    first = rows[0]
    print(f"{first['frames']} frames, on {os.cpu_count()} logical cores and {first['adapter']}.")
    print("plumbline's time is the whole process's. Open3D's is its computing alone, without decoding or meshing.")
    print(f"A second launch ({presets[0]}) fuses a frame, saves it and exits in {first['launch_s']:.2f} s.\n")


def other_row(bench: Bench, with_peer: bool) -> Row:
    row = bench.scored(bench.plumbline("default"))
    row["name"] = bench.recording.name.replace("rgbd_dataset_freiburg", "fr").replace("_", "/", 1)
    if with_peer:
        row["peer_ate_cm"] = bench.scored(bench.peer())["ate_cm"]
    return row


def print_table(columns: dict[str, str], rows: list[Row]) -> None:
    def cell(template: str, row: Row) -> str:
        try:
            return template.format_map(row)
        except KeyError:
            return ""

    print(f"| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(cell(template, row) for template in columns.values())} |")
    print()


def recordings_in(folder: Path, words: list[str]) -> list[Path]:
    """Those with ground truth, whose names end in one of the words."""
    found = sorted(truth.parent for truth in folder.glob("rgbd_dataset_freiburg[123]_*/groundtruth.txt"))
    return [path for path in found if not words or path.name.endswith(tuple(words))]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path, help=f"holds {DESK} and any others, unpacked from {DOWNLOADS}")
    parser.add_argument("--binary", type=Path, metavar="PATH", help="measure this program, and build nothing")
    parser.add_argument("--frames", default="", metavar="N", help="take only the first N frames of each recording")
    parser.add_argument("--only", action="append", metavar="NAME", help="take only recordings whose names end so")
    parser.add_argument("--preset", action="append", choices=PRESETS, help="run only this preset on desk")
    parser.add_argument("--no-peer", action="store_true", help="do not run Open3D's SLAM")
    parser.add_argument("--check-arguments", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    arguments.recordings = recordings_in(arguments.folder, arguments.only)
    if not arguments.recordings:
        ending = f" whose name ends in {' or '.join(arguments.only)}" if arguments.only else ""
        parser.error(f"{arguments.folder} holds no TUM recording{ending}; unpack {DESK} there, from {DOWNLOADS}")
    if not re.fullmatch("([1-9][0-9]*)?", arguments.frames):
        parser.error("--frames takes a count, such as 100")
    if arguments.binary and not (arguments.binary.is_file() and os.access(arguments.binary, os.X_OK)):
        parser.error(f"{arguments.binary} is not a program; give --binary the path of plumbline")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    if arguments.check_arguments:
        return
    with tempfile.TemporaryDirectory(prefix="plumbline-benchmark-") as scratch:
        others = []
        for recording in arguments.recordings:
            bench = Bench(arguments.binary.absolute(), recording, arguments.frames, Path(scratch))
            if recording.name == DESK:
                print_desk(bench, arguments.preset or PRESETS, not arguments.no_peer)
            else:
                others.append(other_row(bench, not arguments.no_peer))
        if others:
            print_table(OTHER_COLUMNS, others)


if __name__ == "__main__":
    main()
