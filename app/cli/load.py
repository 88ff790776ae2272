"""Commands that read logger files."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import polars as pl
import typer

from mastwatch.cli import options
from mastwatch.cli.output import progress_bar, remark, say, say_json
from mastwatch.client import connect, looked_after, running_service
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.flags import flags_from_text
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import Period, instants, to_text
from mastwatch.compute.reports.setup_check import SetupCheck, check_setup, setup_inputs
from mastwatch.compute.text import counted
from mastwatch.config.file import load
from mastwatch.engine.commands import Commands
from mastwatch.engine.monitor import now
from mastwatch.engine.periods import parse_interval
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.reader import read_samples
from mastwatch.ingest.files.sources import FileSource, find_sources
from mastwatch.ingest.mqtt.broker import Broker
from mastwatch.storage.combining import Added, Incoming
from mastwatch.storage.folder import DataFolder

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, folders or patterns.")]


@dataclass
class _Outcome:
    report: ImportReport
    added: Added = Added()  # noqa: RUF009
    period: Period | None = None
    error: str | None = None


@dataclass(frozen=True)
class _Import:
    """The part of an import that belongs to one station."""

    station: Station
    outcomes: list[_Outcome]
    setup: SetupCheck

    def as_json(self, dry_run: bool) -> dict[str, object]:
        files = [{**asdict(own.report), **asdict(own.added), "error": own.error} for own in self.outcomes]
        return {"station": self.station.id, "dry_run": dry_run, "files": files, "setup": asdict(self.setup)}


def _spanning(first: Period | None, samples: pl.DataFrame) -> Period:
    second = Period.around(instants(samples))
    return Period(min(first.start, second.start), max(first.end, second.end)) if first else second


def _whole_period(outcomes: list[_Outcome]) -> Period | None:
    periods = [outcome.period for outcome in outcomes if outcome.period]
    return Period(min(own.start for own in periods), max(own.end for own in periods)) if periods else None


def _in_background(jobs: Iterable[Callable[[], None]]) -> None:
    """Run each task while the next is prepared, and begin none after one has failed."""
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(lambda: None)
        try:
            for job in jobs:
                running.result()
                running = thread.submit(job)
        finally:
            running.result()


def _import_file(
    data: Commands,
    station: Station,
    source: FileSource,
    progress: Callable[[float], None],
    *,
    replace: bool,
    dry_run: bool,
) -> _Outcome:
    outcome = _Outcome(ImportReport(str(source)))

    def store(incoming: Incoming, done: float) -> None:
        outcome.added += data.add_samples(station.id, incoming, dry_run=dry_run)
        outcome.period = _spanning(outcome.period, incoming.samples)
        progress(done)

    try:
        # Nothing is replaced until the whole file has proved readable.
        for _ in (
            read_samples(source, station, ImportReport(str(source)), now=now(), blank_rows=True) if replace else ()
        ):
            pass
        _in_background(
            partial(store, Incoming(samples, station.interval, replace, outcome.report.unfinished), done)
            for samples, done in read_samples(source, station, outcome.report, now=now(), blank_rows=replace)
        )
    except MastwatchError as error:
        outcome.error = str(error)
    return outcome


def import_command(
    files: Files,
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    interval: Annotated[
        str | None, typer.Option(help="The time between these files' records, if it is not the station's.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Let each row, also a blank one, replace what is stored for its time.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would happen.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Delimited text, the formats of most loggers and weather services, NetCDF, xlsx and Parquet, also in gzip or zip.

    What is already there stays. Without --station, each station takes the rows that its `select` chooses.
    """
    settings, folder = load(config, data_dir)
    selecting = [own for own in settings.station if own.select]
    wanted = selecting if len(settings.station) > 1 and selecting and not station else [settings.choose(station)]
    sources, imports = find_sources(files), list[_Import]()
    with (
        TemporaryDirectory() as scratch,
        connect(DataFolder(Path(scratch)) if dry_run and not folder.has_data else folder, wanted) as data,
    ):
        for own in looked_after(data, wanted):
            options.require_same_settings(data, own)
            as_logged = own.model_copy(update={"interval": parse_interval(own, interval)}) if interval else own
            outcomes = _import_files(data, as_logged, sources, replace=replace, dry_run=dry_run)
            # A file of a network need not have rows of every station.
            outcomes = [
                found for found in outcomes if len(wanted) == 1 or found.report.rows or not found.report.other_rows
            ]
            if outcomes:
                imports.append(_Import(own, outcomes, _derive(data, own, None if dry_run else _whole_period(outcomes))))
    if not imports:
        raise MastwatchError("No station's `select` chooses any row of these files. Check it, or name a --station.")
    if as_json:
        answers = [own.as_json(dry_run) for own in imports]
        say_json(answers[0] if len(wanted) == 1 else {"stations": answers})
    for done in () if as_json else imports:
        if read := [outcome for outcome in done.outcomes if outcome.period or not outcome.error]:
            _summarise(done.station, read, replace=replace, dry_run=dry_run)
            for line in done.setup.lines():
                say(line)
    if errors := dict.fromkeys(outcome.error for own in imports for outcome in own.outcomes if outcome.error):
        raise MastwatchError("\n".join(errors))


def _import_files(
    data: Commands, station: Station, sources: list[FileSource], *, replace: bool, dry_run: bool
) -> list[_Outcome]:
    outcomes, before, total = [], 0, max(sum(source.size for source in sources), 1)
    with progress_bar("Reading ") as progress:
        for source in sources:
            advance = _within(progress, before / total, source.size / total)
            outcomes.append(_import_file(data, station, source, advance, replace=replace, dry_run=dry_run))
            before += source.size
    return outcomes


def _derive(data: Commands, station: Station, period: Period | None) -> SetupCheck:
    """Derive the period that was imported, if any was, and check the set-up against it."""
    windows = None
    if period:
        with progress_bar("Deriving") as progress:
            data.refresh(station.id, progress)
        imported = options.Selection(data, station, station.timeline.whole_windows(period))
        windows = flags_from_text(imported.table(Table.WINDOWS, setup_inputs(station)))
    options.warn_of_notices(data, station)
    return check_setup(station, windows)


def _within(progress: Callable[[float], None], start: float, share: float) -> Callable[[float], None]:
    return lambda done: progress(start + share * done)


def _summarise(station: Station, outcomes: list[_Outcome], *, replace: bool, dry_run: bool) -> None:
    reports, added = [outcome.report for outcome in outcomes], sum((outcome.added for outcome in outcomes), Added())
    for report in reports:
        for line in report.problem_lines():
            remark(line)
    first_file = {warning: report.file for report in reversed(reports) for warning in report.warnings}
    for warning, file in first_file.items():
        remark(f"Warning: {file}: {warning}")
    rows, skipped, unreadable, repeated = (
        sum(getattr(report, name) for report in reports)
        for name in ("rows", "skipped_rows", "unreadable_values", "repeated_values")
    )
    period = _whole_period(outcomes)
    when = f", {to_text(period.start + 1)} to {to_text(period.end)}" if period else ""
    say(
        f"{'Dry run for ' if dry_run else ''}{station.id}: "
        f"read {counted(rows, 'row')} from {counted(len(reports), 'file')}{when}."
    )
    say(
        f"  Skipped: {counted(skipped, 'row')}, {counted(unreadable, 'unreadable value')}, "
        f"{counted(repeated, 'value')} with a repeated time."
    )
    others, empty = (sum(getattr(report, name) for report in reports) for name in ("other_rows", "empty_rows"))
    if others or empty:
        say(f"  Skipped: {counted(others, 'row')} of other devices, {counted(empty, 'row')} with no reading.")
    say(f"  Values: {added.in_words(replaced=replace)}.")
    if added.conflicting and not replace:
        say("  The stored values were kept. To take the file's, import it with --replace.")
    if added.irremovable:
        remark(
            f"Warning: {counted(added.irremovable, 'blank cell')} cannot remove a value, because keep_samples has left "
            "only the window statistics of that time. Use `mastwatch exclude` for it."
        )
    if replace and not dry_run and (added.conflicting or added.removed):
        say("  The values that were there are kept in the data folder, under set-aside/replaced.")


def replay_command(
    files: Files,
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
    station: options.StationId = None,
    mqtt: options.MqttUrl = None,
    speed: Annotated[
        float, typer.Option(min=0, help="The speed, as a multiple of real time. 0 is as fast as the broker takes it.")
    ] = 0,
) -> None:
    """Records keep their own times. With no broker named, they go to the running service's."""
    import asyncio  # These two would only slow the start of an import.

    from mastwatch.ingest.mqtt.publisher import replay

    settings, folder = load(config, data_dir)
    chosen, sources = settings.choose(station), find_sources(files)
    broker = (
        settings.mqtt.broker(mqtt)
        or settings.mqtt.broker(_broker_of_service(folder))
        or Broker("127.0.0.1", settings.mqtt.port)
    )
    reports, sent = [ImportReport(str(source)) for source in sources], 0

    with progress_bar("Publishing") as progress:

        def frames() -> Iterator[pl.DataFrame]:
            nonlocal sent
            for number, (source, report) in enumerate(zip(sources, reports, strict=True)):
                before = 0.0
                for samples, done in read_samples(source, chosen, report, now=now()):
                    advance = _within(progress, (number + before) / len(sources), (done - before) / len(sources))
                    size = max(samples.height // 100, 200 if not speed else 1)
                    for first in range(0, samples.height, size):
                        yield samples.slice(first, size)
                        advance(min((first + size) / samples.height, 1))
                    before, sent = done, sent + samples.height

        asyncio.run(replay(broker, chosen, frames(), speed))
    for report in reports:
        for line in report.remarks():
            remark(line)
    say(f"Published {sent:,} records of {chosen.id} to {broker}.")


def _broker_of_service(folder: DataFolder) -> str | None:
    if (service := running_service(folder)) is None:
        return None
    with closing(service):
        return service.broker_url()
