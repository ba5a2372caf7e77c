"""The reports of a feed's files, each in any format."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from controller.domain.errors import InputError
from controller.field.batch import Batch
from controller.field.database import Database
from controller.field.fcd import at_end_of_step, read_fcd
from controller.field.files import format_of, name_of
from controller.field.findings import Findings
from controller.field.j2735 import has_messages, read_bsm
from controller.field.report_tables import read_report_table, report_layout
from controller.field.table import open_table
from controller.field.time_order import TimeOrder
from controller.field.times import Times
from controller.settings.replay import Forms


def read_reports(database: Database, files: Sequence[Path], forms: Forms, findings: Findings) -> Iterator[Batch]:
    xml = {path for path in files if format_of(path) == "xml"}
    messages = {path for path in files if format_of(path) == "json" and has_messages(path, "coreData")}
    layout, not_tables = report_layout(forms), xml | messages
    tables = {path: open_table(database, path, layout, forms.decimal) for path in files if path not in not_tables}
    if not not_tables and not any(tables.values()):
        raise InputError(f"{name_of(files)}: the file is empty.")
    times = Times(forms, forms.timezone, findings, [table for table in tables.values() if table])
    order = TimeOrder()
    for path in files:
        if path in xml:
            batches = at_end_of_step(read_fcd(path), forms.step_length)
        elif path in messages:
            batches = read_bsm(path, times, findings)
        else:
            batches = read_report_table(table, forms, times, findings) if (table := tables[path]) else iter(())
        for batch in batches:
            order.add(batch)
            yield batch
    order.report(name_of(files), times.has_no_dates, findings)
