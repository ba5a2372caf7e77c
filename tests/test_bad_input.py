"""Files as people save them, files past our limits, and disks that refuse."""

import gzip
import os
import resource
import signal
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from cities import configured, grid
from feeds import reports_in, signals_in
from helpers import command, edited, run
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from controller import InputError, read_network
from controller.settings.replay import replay_settings
from controller.settings.run import run_settings
from controller.settings.scenario import load_scenario

in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
finite = st.integers(-(10**8), 10**8).map(lambda n: n / 100)


def read(content, **forms):
    Path("file").write_bytes(content if isinstance(content, bytes) else content.encode())
    batches = reports_in("file", **forms)
    return [row for batch in batches for row in zip(batch.ids, batch.time, batch.x, batch.y, batch.speed)]


@in_one_folder
@given(
    st.lists(
        st.tuples(st.sampled_from(["a", "é 1", "007", "x;y", 'q"']), finite, finite, finite, finite),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n", "\n{0}{0}{0}{0}\n"]),
    st.sampled_from(["", "Probe data, May; west\n\n", "sep={0}\n"]),
    st.sampled_from([str.upper, str.title, " {} ".format]),
    st.booleans(),
)
def test_a_table_reads_the_same_however_it_is_saved(rows, marks, encoding, ending, title, case, zipped):
    separator, decimal = marks
    lines = [separator.join(map(case, ("id", "time", "x", "y", "speed")))]
    for name, *numbers in rows:
        lines.append(
            separator.join(['"' + name.replace('"', '""') + '"', *(repr(n).replace(".", decimal) for n in numbers)])
        )
    content = (title.format(separator) + ending.format(separator).join(lines)).encode(encoding)
    assert read(gzip.compress(content) if zipped else content) == rows


@pytest.mark.parametrize(
    "text",
    ["2023-09-24T14:05:09Z", "2023-09-24 16:05:09+02:00", "24.09.2023 14:05:09", "24/09/2023 14:05:09,0", "9/24/2023 2:05:09 PM",
     "2023/09/24 14:05:09", "24 Sep 2023 14:05:09 UTC", "September 24, 2023 14:05:09", "20230924T140509Z", "1695564309",
     "1695564309000", "1 695 564 309", "1695564309000000", "1695564309000000000", "20230924140509", "20230924 140509",
     "2023-09-24 10:05:09 EDT", "2023-09-24T10:05:09.000 [ET]", "2023-09-24T14:05:09Z[UTC]", "9/24/2023 7:05:09 a.m. PDT",
     "2023-09-24T16:05:09[Europe/Berlin]", "2023-09-24 16:05:09 CEST", "Sun, 24 Sep 2023 19:35:09 GMT+5:30"],
)  # fmt: skip
def test_forms_of_a_time(text):
    assert read(f'id,time,x,y,speed\na,"{text}",1,2,3')[0][1] == datetime(2023, 9, 24, 14, 5, 9, 0, UTC).timestamp()


@pytest.mark.parametrize(
    ("row", "message", "cure"),
    [
        ("a,01/02/2024 10:00:00,1,2,3", "line 2.*day or the month first", {"time_format": "%d/%m/%Y %H:%M:%S"}),
        ('a,1,"1,234",2,3', "line 2.*decimal comma or thousands", {"decimal": "."}),
        ("a,45193.5000115,1,2,3\n\nb,45193.5000231,1,2,3", "line 2.*count of days", None),
        ("a,1,1,5,2,3", "line 2.*decimal comma", None),
        ("a,1,2\na,2,1,2,3", "line 2.*5 cells", None),
        ('a,1,"2,3,4', "line 2.*quotes", None),
    ],
)
def test_what_is_ambiguous_is_said(row, message, cure):
    with pytest.raises(InputError, match=message):
        read(f"id,time,x,y,speed\n{row}\n")
    assert cure is None or len(read(f"id,time,x,y,speed\n{row}\n", **cure)) == 1


def test_units_in_a_header():
    assert read("ID,Time [ms],X,Y,Speed (km/h)\na,1500,1,2,36\n") == [("a", 1.5, 1, 2, 10)]


def mangled(text):
    edits = st.lists(
        st.tuples(st.integers(0, len(text)), st.integers(0, 12), st.text("\n\t ,;:\"'<>[]{}&*!#-.019eé\0", max_size=4)),
        max_size=4,
    )

    def apply(changes):
        result = text
        for at, size, new in changes:
            result = result[:at] + new + result[at + size :]
        return result

    return edits.map(apply)


BSM = '{"metadata":{"recordGeneratedAt":"2018-05-01T15:55:55.494Z"},"payload":{"data":{"coreData":{"id":"1","secMark":55494,"lat":1,"long":2,"speed":3,"size":{"length":570}}}}}\n'  # fmt: skip
SAMPLES = {
    "csv": ("id,time,x,y,speed\na,2023-09-24 12:00:00,1.5,2,3\nb,24.09.2023 12:00:01,4,5,6\n", reports_in),
    "bsm": (BSM * 2, reports_in),
    "fcd": ('<fcd-export><timestep time="0"><vehicle id="a" x="1" y="2" speed="3"/></timestep></fcd-export>', reports_in),
    "signals": ("time,junction,state\n0,centre,GGGG\n42,centre,yyyy\n", signals_in),
    "events": ("TimeStamp,DeviceId,EventId,Parameter\n2024-04-15 12:00:00.1,7,1,2\n2024-04-15 12:00:30,7,8,2\n", partial(signals_in, groups={"2": [0]})),
    "spat": ('{"timestamp":9,"intersections":[{"id":{"id":7},"timeStamp":9000,"states":[{"signalGroup":2,"events":[{"eventState":"dark"}]}]}]}', partial(signals_in, groups={"2": [0]})),
    "json": ('[{"id":"a","time":1,"at":{"x":1,"y":2},"speed":3},\n{"id":"a","time":2,"at":{"x":4,"y":2},"speed":3}]', reports_in),
    "scenario": ("arms:\n  west: {lanes: [[right, straight], left], counts: {left: 5}}\nphases:\n- {duration: 4, green: west}\n- {duration: 3, yellow: [west]}\n", lambda path: load_scenario(str(path))),
    "config": ("version: 1\nscenario: S3\np: 0.5\nrsu: {gap_m: 2}\nplugins: [a]\nestimators: [paper]\n", run_settings),
    "replay": ("net: a\nreports: b\noffset: 1\np: [0.1, 1]\ngroups: {K1: [0]}\nadvice: {west: 0=0.5 4=none}\ntimezone: UTC\n", replay_settings),
}  # fmt: skip


@pytest.mark.parametrize("kind", SAMPLES)
@settings(in_one_folder, max_examples=60)
@given(st.data())
def test_a_damaged_file_is_read_or_refused_in_words(kind, data):
    text, parse = SAMPLES[kind]
    Path("file").write_text(text)
    assert parse(Path("file"))
    Path("file").write_text(data.draw(mangled(text)))
    with suppress(InputError):
        parse(Path("file"))


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 12))


@pytest.mark.parametrize(
    ("text", "message"),
    [(BOMB, "aliases"), ("a: &a [*a]", "aliases"), ("a: " + "[" * 5000, "nested"), ("#" * 1_000_001, "1,000,000 characters"),
     ("a: !!python/object/apply:os.getcwd []", "line 1")],
    ids=range(5),
)  # fmt: skip
def test_limits_of_settings(text, message):
    Path("big.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        run_settings("big.yaml")


def test_limits_of_lines_and_xml():
    with pytest.raises(InputError, match="line 2: a line may hold"):
        read("id,time,x,y,speed\n" + "1" * 2_000_000)
    with pytest.raises(InputError, match="cut short"):
        read(gzip.compress(b"id,time,x,y,speed\n" + os.urandom(9000).hex().encode())[:-50])
    with pytest.raises(InputError, match="50 deep"):
        read("<fcd-export>" * 100)
    config = configured(grid(), additional="")
    for name in ("city.sumocfg", "city.net.xml", "city.rou.xml", "city.add.xml"):
        path = config.with_name(name)
        clean = path.read_text()
        path.write_text('<!DOCTYPE a [<!ENTITY b "cc">]>' + clean.replace('<?xml version="1.0" encoding="UTF-8"?>', ""))
        with pytest.raises(InputError, match=f"city/{name}, line 1: XML entities"):
            run(sumocfg=config)
        path.write_text(clean)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_xml_as_windows_saves_it(encoding):
    config = configured(grid(), end=100, additional="")
    clean = run(sumocfg=config).to_pandas()
    for path in config.parent.iterdir():
        text = path.read_text().replace('encoding="UTF-8"', f'encoding="{encoding.removesuffix("-sig")}"')
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert run(sumocfg=config).to_pandas().equals(clean)
    assert len(read_network("city/city.net.xml").junctions) == 2


@pytest.mark.parametrize("most_bytes", [20_000, 200_000])
def test_a_full_disk_leaves_earlier_results_whole(most_bytes):
    def fill_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    run(edited("S3"), duration=400, out="out")
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    done = command("--scenario", "S3", "--duration", "3000", "--out", "out", "--overwrite", preexec_fn=fill_disk)
    assert done.returncode == 1 and "Cannot write" in done.stderr and "Traceback" not in done.stderr
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == before


def test_unavailable_values_are_not_numbers():
    (row,) = read("id,time,x,y,speed\na,1,N/A,,unavailable\n")
    assert np.isnan(row[2:]).all()
