"""The command line. Values stay text here; the settings validate them, so both give the same messages."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NoReturn

from controller.parameters.model import key_of
from controller.settings.files import bundled, read_yaml
from controller.support.errors import InputError, suggest

_COMMANDS = """
other commands, each with its own --help:
  sweep        many runs over scenarios, p, controls, data quality and seeds
  benchmark    every control on four real city networks, and on your own
  reproduce    the paper's tables and figures, beside ours
  replay       the same estimates from recorded reports and signal states, with no simulator
  retime       plans by time of day from bought trajectories, with their gain checked in SUMO
  import       makes a network from an OpenStreetMap extract or a Synchro model
  retime-demo  makes a week of such data for a simulated corridor, and retimes it
  braunschweig a real junction: gets DLR's sample and replays it over p and seeds
  parameters   every parameter of the RSU, with its unit, meaning and source, as a settings file
"""


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str, examples: Sequence[str], more: str = "") -> None:
        super().__init__(
            description=description, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
        )
        self.epilog = "examples:\n" + "".join(f"  {self.prog} {example}\n" for example in examples) + more
        self.prog = f"{self.prog} {command}".strip()

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")

    def read(self, words: Sequence[str]) -> dict[str, Any]:
        words = list(words)
        # argparse would take SUMO's options for ours.
        while "--sumo-args" in words[:-1]:
            at = words.index("--sumo-args")
            words[at : at + 2] = [f"--sumo-args={words[at + 1]}"]
        options, unknown = self.parse_known_args(words)
        if unknown:
            known = [name for action in self._actions for name in action.option_strings]
            word = unknown[0].partition("=")[0]
            raise InputError(f"'{word}' is not an option here. {suggest(word, known)}")
        chosen = vars(options)
        for key, *values in chosen.pop("set", None) or ():
            key, *first = key.split("=", 1)
            if not (values := first + values):
                raise InputError(f"--set {key}: give its value too, as in --set rsu.max_green_s 40.")
            chosen[key_of(key) if "." not in key else key] = values if len(values) > 1 else values[0]
        return chosen

    def flag(self, name: str, text: str) -> None:
        """A switch that leaves a settings file's value alone unless it is given."""
        key = name.removeprefix("--").removeprefix("no-").replace("-", "_")
        self.add_argument(name, dest=key, action="store_const", const=not name.startswith("--no-"), help=text)


class _BareIsYes(argparse.Action):
    """A list of yes and no, which is a plain switch where none is given."""

    def __call__(self, parser: Any, options: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        setattr(options, self.dest, values or [True])


def scenario_list() -> str:
    lines = [f"  {name:<13}{read_yaml(path)[0].get('description', '')}" for name, path in bundled("scenarios").items()]
    return "\nscenarios:\n" + "\n".join(lines).replace("%", "%%")


def add_crosswalk_option(parser: Parser) -> None:
    about = "nobody crosses on foot at these signals, so a written plan needs no time for that"
    parser.add_argument("--no-crosswalks", nargs="+", metavar="ID", help=about)


def add_rsu_options(parser: Parser) -> None:
    add = parser.add_argument
    add("--warmup", metavar="S", help="leave the first seconds out of the scores (default: 0)")
    add("--estimators", nargs="+", metavar="NAME", help="run only these estimators")
    add("--junctions", nargs="+", metavar="ID", help="watch and control only these signals")
    add_crosswalk_option(parser)
    add(
        "--plugin",
        dest="plugins",
        action="append",
        metavar="FILE",
        help="Python file with your own estimators or controllers",
    )
    add_set_option(parser)


def add_set_option(parser: Parser) -> None:
    parser.add_argument(
        "--set",
        nargs="+",
        action="append",
        metavar=("KEY", "VALUE"),
        help="any key of a settings file, as in --set rsu.max_green_s 40; a sweep takes several values",
    )


def add_simulation_options(parser: Parser) -> None:
    add = parser.add_argument
    add("--config", metavar="FILE", help="YAML settings, or the name of a file in configs/; options given here win")
    add("--duration", metavar="S", help="simulated seconds (default: the scenario's)")
    add("--step-length", metavar="S", help="seconds a step; 0.1 gives the 10 Hz of real messages (default: 1)")
    parser.flag("--known", "give the estimators the true p and rates; by default they are learned")
    add("--history-days", metavar="N", help="the RSUs first watch so many earlier days under the plan in place")
    add("--history", metavar="PATH", help="the RSUs remember the days of earlier results, or of a recorded feed")
    parser.flag("--emissions", "also give the fuel and CO2 of a vehicle, from SUMO's model")
    add_rsu_options(parser)
    add("--backend", metavar="libsumo|traci", help="SUMO in this process (the default) or over a socket")
    add("--sumo-args", metavar='"..."', help="passed to SUMO")


def add_output_options(parser: Parser) -> None:
    parser.add_argument("--out", metavar="DIR", help="where the files go (default: a folder under results/)")
    parser.add_argument("--overwrite", action="store_true", help="replace other results in that folder")
    parser.flag("--no-report", "skip report.html")


_QUALITY = {
    "--gps-noise": ("M", "position error that is new in each report: standard deviation in metres (default: 0)"),
    "--gps-drift": ("M", "position error that persists for about 60 s: standard deviation in metres (default: 0)"),
    "--speed-noise": ("M/S", "standard deviation of the reported speed (default: 0)"),
    "--loss": ("SHARE", "share of reports lost (default: 0)"),
    "--report-interval": ("S", "time between a probe's reports (default: every step)"),
    "--latency": ("S", "delay until the RSU has a report (default: 0)"),
    "--radio-range": ("M", "the RSU hears only so far from its junction (default: off)"),
    "--lane-accuracy": ("M", "read the lane from the lateral position, taking its error to be this (default: off)"),
    "--detectors": ("WHICH", "loops on each lane: stop-line, advance or both; own for those in the files; or none"),
    "--miscounts": ("SHARE", "share of vehicles that the loops miss or count twice (default: 0)"),
}


def add_quality_options(add: Callable[..., object], names: Iterable[str] = _QUALITY) -> None:
    for name in names:
        add(name, metavar=_QUALITY[name][0], help=_QUALITY[name][1])


def run_parser() -> Parser:
    parser = Parser(
        "",
        "Estimate the queue on each lane of a signalised junction from probe vehicles, and control it, on SUMO.",
        [
            "--scenario S3 --p 0.5",
            "--scenario lopsided --p 0.5 --duration 3600",
            "--scenario S1 --p 0.2 --control none --known",
            "--sumocfg city.sumocfg --p 0.2 --control adaptive --against actuated max-pressure",
            "--scenario my-junction.yaml --gps-noise 5 --loss 0.2",
        ],
        _COMMANDS + scenario_list(),
    )
    add = parser.add_argument
    add("--scenario", metavar="NAME|FILE", help="a built-in scenario (listed below), or a YAML file of the same form")
    add("--sumocfg", metavar="FILE", help="your own SUMO configuration, in place of a scenario")
    add("--p", help="penetration rate: the share of vehicles that are probes, 0 to 1 (default: 0.5)")
    add("--seed", metavar="N", help="same seed, same files (default: 1)")
    add(
        "--control",
        metavar="NAME",
        help="none; the paper's alpha, red, balance; ours, adaptive; the baselines actuated, delay-based, "
        "max-pressure, webster, even-split (default: balance for a scenario, none for a network)",
    )
    add(
        "--control-from",
        metavar="NAME",
        help="the estimator whose queues the controller reads, or truth for the true queues (default: tracker)",
    )
    parser.flag("--skip-stages", "let adaptive leave out stages that nobody needs")
    add("--against", nargs="+", metavar="NAME", help="also run the same traffic under these controls, and compare")
    parser.flag("--timing", "write the plan for the learned flows as timing.add.xml")
    parser.flag("--no-compare", "do not also run the same traffic without control")
    add_quality_options(add)
    add_simulation_options(parser)
    parser.flag("--record", "also write what replay needs: reports.csv, signals.csv, net.xml and rsu.yaml")
    parser.flag("--gui", "open sumo-gui, with the probes in orange")
    add_output_options(parser)
    return parser


def add_worker_options(parser: Parser) -> None:
    parser.add_argument("--jobs", metavar="N", help="simulations at a time (default: every core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def sweep_parser() -> Parser:
    parser = Parser(
        "sweep",
        "Run every combination of the lists. The same command resumes, and runs only what is new.",
        [
            "sweep --scenario S1 S3 --p 0.1 0.5 --seeds 10 --out results/first",
            "sweep --scenario lopsided crossing --control none balance --duration 3600",
            "sweep --config noise",
        ],
        scenario_list(),
    )
    add = partial(parser.add_argument, nargs="+", action="extend")
    add("--scenario", metavar="NAME|FILE", help="built-in scenarios or YAML files")
    add("--sumocfg", metavar="FILE", help="your own SUMO configurations")
    add("--p", help="penetration rates (default: 0.05 0.2 0.5 0.9)")
    add("--control", metavar="NAME", help="controls, compared with none or else with the first (default: none)")
    add("--control-from", metavar="NAME", help="estimators, or truth, whose queues control uses (default: tracker)")
    parser.add_argument(
        "--skip-stages",
        nargs="*",
        action=_BareIsYes,
        metavar="yes|no",
        help="let adaptive leave out stages that nobody needs; `no yes` runs both ways",
    )
    add_quality_options(add)
    parser.add_argument("--seeds", metavar="N", help="use seeds 1 to N (default: 10)")
    add("--seed", metavar="N", help="use these seeds instead")
    add_simulation_options(parser)
    add_worker_options(parser)
    parser.flag("--plugins-unchanged", "keep the runs of your plugins too, since their code and data are as they were")
    parser.add_argument(
        "--publish", action="store_true", help="also write error against p as a PDF and LaTeX, for a journal's column"
    )
    add_output_options(parser)
    return parser


def benchmark_parser() -> Parser:
    parser = Parser(
        "benchmark",
        "Get four real city networks (by pip, once), run every control on them, and write one table. It resumes.",
        [
            "benchmark --out results/benchmark",
            "benchmark --cities cologne1 --sumocfg mine.sumocfg --plugin mine.py --control mine --seeds 3",
        ],
    )
    add = partial(parser.add_argument, nargs="+", action="extend")
    about = "of cologne1, cologne8, ingolstadt1 and ingolstadt21 (default: all); with no name, only your networks"
    parser.add_argument("--cities", nargs="*", metavar="NAME", help=about)
    add("--sumocfg", metavar="FILE", help="your own SUMO configurations, to run besides")
    add("--control", metavar="NAME", help="controls to run besides the usual ones, such as a plugin's")
    add("--p", help="penetration rates (default: 0.05 0.2)")
    parser.add_argument("--seeds", metavar="N", help="use seeds 1 to N (default: 10)")
    add_simulation_options(parser)
    add_worker_options(parser)
    parser.flag("--plugins-unchanged", "keep the runs of your plugins too, since their code and data are as they were")
    parser.add_argument("--cache", metavar="DIR", help="where the cities are kept (default: ~/.cache/probequeue)")
    parser.add_argument("--out", metavar="DIR", help="where the files go (default: a folder under results/)")
    parser.add_argument("--overwrite", action="store_true", help="replace other results in that folder")
    return parser


def reproduce_parser() -> Parser:
    parser = Parser("reproduce", "Rebuild the paper's tables and figures from our own runs.", ["reproduce --out paper"])
    parser.add_argument("--seeds", metavar="N", help="use seeds 1 to N (default: 10)")
    add_worker_options(parser)
    add_output_options(parser)
    return parser


def add_feed_options(parser: Parser) -> None:
    add = parser.add_argument
    add("--net", metavar="FILE", help="the SUMO network that is the map")
    add("--additional", nargs="+", metavar="FILE", help="SUMO additional files with its signal programs")
    several = partial(add, nargs="+", action="extend", metavar="FILE")
    several("--reports", help="files, folders or patterns: CSV, Parquet, JSON, SUMO's FCD or J2735 messages")
    several("--signals", help="likewise: states, signal groups, a controller's event log or J2735 SPaT messages")
    add("--from", metavar="TIME", help="leave out what is earlier; a time of day applies to every day")
    add("--to", metavar="TIME", help="leave out what is later")
    add("--timezone", metavar="NAME", help="local time, as in Europe/Berlin (default: as the times say, or UTC)")
    add("--clock-offset", metavar="S", help="seconds to add to the signal file's times")
    add("--crs", metavar="NAME", help="of the positions: network, lonlat or an EPSG code (default: by the format)")
    add("--position", metavar="front|centre", help="where on the vehicle they are taken (default: by the format)")
    add("--penetration", metavar="P", help="the share of the traffic that the feed has, where you know it")
    add("--config", metavar="FILE", help="YAML with columns, units and signal groups, or an earlier result's settings")


def replay_parser() -> Parser:
    parser = Parser(
        "replay",
        "Stream recorded reports and signal states through the RSU, with no simulator.",
        [
            "replay --net run/net.xml --reports run/reports.csv --signals run/signals.csv --out again",
            "replay --config run/rsu.yaml",
            "replay --net city.net.xml --reports bsm.json.gz --offset 12",
            "replay --net city.net.xml --reports waypoints/ --signals events.csv --from 07:00 --to 09:00",
            "replay --net city.net.xml --reports fcd.xml --signals tls.xml --p 0.1 0.2 0.5 --seeds 10",
        ],
    )
    add = parser.add_argument
    add_feed_options(parser)
    add(
        "--detectors",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="the on and off times of loop detectors, as in a controller's event log",
    )
    add("--offset", metavar="S", help="in place of --signals: the network's fixed plan, this many seconds later")
    parser.flag("--infer-signals", "in place of --signals: find each timing from the probes, pooling the days")
    add("--p", nargs="+", help="the file holds every vehicle: sample this share, and score against the rest")
    add("--seed", nargs="+", metavar="N", help="of the sampling (default: 1)")
    add("--seeds", metavar="N", help="use seeds 1 to N")
    parser.flag("--known", "give the estimators that p")
    add_quality_options(add, ["--lane-accuracy", "--gps-drift", "--latency", "--radio-range"])
    add_rsu_options(parser)
    add_output_options(parser)
    return parser


def add_retiming_options(parser: Parser) -> None:
    add = parser.add_argument
    add("--before", nargs="+", metavar="DATE", help="compare the days from one date to another ...")
    add("--after", nargs="+", metavar="DATE", help="... with these later ones, on which all else is then based")
    add("--cycles", nargs="+", metavar="S", help="advise only cycles from the first to the second, or this one cycle")
    parser.flag("--keep-cycle", "keep each signal's present cycle")
    add("--leave-alone", nargs="+", metavar="ID", help="keep these signals as they are, and time the others to them")
    add("--favour", metavar="DIRECTION", help="give more weight to through traffic in this direction, as in eastbound")
    parser.flag("--no-plans", "only measure the signals, with no simulation")
    add("--seeds", metavar="N", help="simulations of each plan in the check (default: 24, or fewer on a large network)")
    add_set_option(parser)
    add_worker_options(parser)
    add_output_options(parser)


def retime_parser() -> Parser:
    parser = Parser(
        "retime",
        "Measure signals from bought trajectories, and advise plans by time of day. The same command resumes.",
        [
            "retime --net city.net.xml --reports waypoints/ --timezone Europe/Berlin --out results/city",
            "retime --net city.net.xml --reports feed/ --before 2025-03-03 2025-03-07 --after 2025-03-17 2025-03-21",
        ],
    )
    add_feed_options(parser)
    parser.add_argument("--timing-sheet", metavar="FILE", help="the timing in place, as a table like timing.csv")
    parser.add_argument("--junctions", nargs="+", metavar="ID", help="measure and retime only these signals")
    add_crosswalk_option(parser)
    add_retiming_options(parser)
    return parser


def import_parser() -> Parser:
    about = "Make a SUMO network from an OpenStreetMap extract, or a whole configuration from a Synchro model (UTDF)."
    parser = Parser("import", about, ["import city.osm --out city", "import UTDF.csv --out model"])
    parser.add_argument("file", metavar="FILE", help="an .osm file, or Synchro's combined CSV")
    parser.add_argument("--out", metavar="DIR", help="where the files go (default: a folder under results/)")
    parser.add_argument("--overwrite", action="store_true", help="replace other files of those names")
    return parser


def retime_demo_parser() -> Parser:
    about = "Simulate a week of 5% of the traffic on a corridor of three signals, and retime it from that alone."
    parser = Parser("retime-demo", about, ["retime-demo --out results/retime-demo"])
    add_retiming_options(parser)
    return parser


def braunschweig_parser() -> Parser:
    about = "Get DLR's 15 minutes of a real junction (50 MB, by pip, once), and replay it over p and seeds."
    parser = Parser("braunschweig", about, ["braunschweig --out results/braunschweig"])
    parser.add_argument("--p", nargs="+", help="penetration rates (default: 0.1 0.2 0.5 0.9)")
    parser.add_argument("--seeds", metavar="N", help="samplings at each (default: 20)")
    add_quality_options(parser.add_argument, ["--lane-accuracy", "--gps-drift"])
    parser.add_argument("--cache", metavar="DIR", help="where the data is kept (default: ~/.cache/probequeue)")
    add_output_options(parser)
    return parser


def parameters_parser() -> Parser:
    about = (
        "Print every parameter of the RSU as a settings file. Keep the lines that you change, and give it to --config."
    )
    return Parser("parameters", about, ["parameters > mine.yaml"])
