"""The reports of a feed's files, each in any format."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from controller.feeds.database import Database
from controller.feeds.findings import Findings
from controller.feeds.readers.batch import Batch
from controller.feeds.readers.fcd import at_end_of_step, read_fcd
from controller.feeds.readers.files import name_of
from controller.feeds.readers.j2735 import is_bsm, read_bsm
from controller.feeds.readers.report_tables import read_report_table, report_layout
from controller.feeds.readers.table import Table, open_files
from controller.feeds.readers.time_order import TimeOrder
from controller.feeds.readers.times import Times
from controller.settings.replay import Forms
from controller.support.errors import InputError


def read_reports(database: Database, files: Sequence[Path], forms: Forms, findings: Findings) -> Iterator[Batch]:
    opened = open_files(database, files, report_layout(forms), forms.decimal, is_bsm)
    if not opened:
        raise InputError(f"{name_of(files)}: the file is empty.")
    times = Times(forms, forms.timezone, findings, [each for each in opened.values() if isinstance(each, Table)])
    order = TimeOrder()
    for path, content in opened.items():
        if isinstance(content, Table):
            batches = read_report_table(content, forms, times, findings)
        elif content == "xml":
            batches = at_end_of_step(read_fcd(path), forms.step_length)
        else:
            batches = read_bsm(path, times, findings)
        for batch in batches:
            order.add(batch)
            yield batch
    findings.written_zone = times.offsets.zone()
    order.report(name_of(files), times.has_no_dates, findings)
