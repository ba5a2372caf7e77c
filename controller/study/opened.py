"""Opens the network, the feed and the signal log that a replay or a retiming is given."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from controller.domain.clock import zone_of
from controller.domain.road_graph import RoadGraph
from controller.feeds.checks.placement import Area
from controller.feeds.database import scratch_database
from controller.feeds.feed import Feed
from controller.feeds.findings import Findings, show_time
from controller.feeds.readers.files import files_in, name_of
from controller.feeds.readers.signals import read_signals
from controller.feeds.signal_record import SignalRecord
from controller.network.graph import read_road_graph
from controller.network.reader import Network, read_network
from controller.results.folder import is_unedited_result
from controller.settings.replay import ReplaySettings, SignPlace
from controller.support.errors import InputError
from controller.trips.coverage import Whole
from controller.trips.follower import Follower, follower_of
from controller.trips.probes import Probes, sample_of


class Opened(NamedTuple):
    settings: ReplaySettings
    city: Network  # with all its signals
    network: Network  # with those that are watched
    graph: RoadGraph  # of the area around those
    reports: Sequence[Path]
    signals: Sequence[Path]
    whole: Whole
    feed: Feed
    records: dict[str, SignalRecord]  # by signal, of those that the log has
    findings: Findings

    def follower(self) -> Follower:
        """Return what follows this feed's probes over the watched part of the network."""
        follower = follower_of(self.graph, self.network.junctions, self.settings.rsu, self.feed.interval_s or 1.0)
        return follower.knowing_stops(sample_of(self.feed))

    def probes(self) -> Probes:
        return Probes(self.feed, self.follower(), zone_of(self.settings.timezone))

    def no_common_time(self) -> InputError:
        feed, heard = self.feed, [record.heard for record in self.records.values()]
        if not heard or feed.first_s is None:
            return InputError(f"{feed.name}: not one second is left to replay. Check --from, --to and the times' unit.")
        first_s, last_s = min(spans[0][0] for spans in heard), max(spans[-1][1] for spans in heard)
        return InputError(
            f"The clocks never overlap: {feed.name} runs from {show_time(feed.first_s)} to {show_time(feed.last_s)}, "
            f"and {name_of(self.signals)}, gaps apart, from {show_time(first_s)} to {show_time(last_s)}. Check the "
            "time zone and unit, or shift the signals with --clock-offset "
            f"({self.settings.clock_offset + feed.first_s - first_s:.0f} would start them together)."
        )


@contextmanager
def open_feed(settings: ReplaySettings) -> Iterator[Opened]:
    """Read and check the files. Their rows are kept in a scratch database for as long as the context lasts."""
    city = read_network(
        settings.net, settings.additional, reach_m=settings.rsu.reach_m, stop_offsets=settings.stop_offsets
    ).without_crosswalks(settings.no_crosswalks)
    signs = {approach: place.sign for approach, place in settings.signs.items()}
    network, findings = city.watching(settings.junctions, settings.net).with_signs(SignPlace().sign, signs), Findings()
    reports, signals = files_in(settings.reports, "--reports"), files_in(settings.signals, "--signals")
    whole = Whole(*(len(files) == 1 and is_unedited_result(files[0]) for files in (reports, signals)))
    least_limit = min(approach.speed_limit for junction in network.junctions for approach in junction.approaches)
    graph = read_road_graph(settings.net, network.box)
    area = Area(network.projection.to_network, network.box, least_limit, [e.road for e in graph if not e.joins])
    with scratch_database() as database:
        feed, records = Feed(database, reports, settings, area, findings, whole.reports), {}
        settings = feed.settings
        if feed.first_s is None and not signals:
            raise InputError(f"{feed.name}: it holds no report.")
        if signals:
            unwatched = {each.id for each in city.junctions} - {each.id for each in network.junctions}
            ignored, first_s = unwatched | set(city.roadless), feed.first_s or 0.0
            records = read_signals(database, signals, settings, network.junctions, findings, ignored, first_s)
        yield Opened(settings, city, network, graph, reports, signals, whole, feed, records, findings)
