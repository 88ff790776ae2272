"""A station's state, as the list of stations and `status` give it."""

from collections.abc import Iterator

from mastwatch.answers.state import SensorState, StationState
from mastwatch.compute.estimates.learned_roughness import ASSUMED
from mastwatch.compute.model.timeline import SECOND, to_instant, to_text
from mastwatch.compute.reports.capabilities import gives_fluxes
from mastwatch.engine.station import StationMonitor


def _notices(monitor: StationMonitor) -> Iterator[str]:
    if examination := monitor.metadata.examination:
        yield from examination.doubts
    yield from monitor.warnings.values()
    for file in monitor.samples.damage():
        yield f"{file.path} {file.problem}. Run `mastwatch check --repair`."
    if monitor.failure:
        yield f"Its results are not being updated: {monitor.failure}"
    if monitor.station.latitude == monitor.station.longitude == 0:
        yield "Its latitude and longitude are both 0. Set them, since ET0 depends on the sun's path."
    window = monitor.latest.window
    is_by_profile = gives_fluxes(monitor.station) and not monitor.station.uses_measured_fluxes
    if window and window.text("roughness_basis") == ASSUMED and is_by_profile:
        yield (
            f"Its roughness length has not been measured yet, so {monitor.station.roughness:g} m is assumed, as over "
            "grass. Over anything taller the fluxes are far off until then: set roughness or canopy_height."
        )
    if monitor.needs_reprocess:
        yield "Its settings have changed since its history was derived. Run `mastwatch reprocess`."


def describe(monitor: StationMonitor, now: int) -> StationState:
    station, newest, latest = monitor.station, monitor.arrivals.newest, monitor.latest
    return StationState(
        id=station.id,
        simulated=station.simulated,
        latitude=station.latitude,
        longitude=station.longitude,
        timezone=station.timezone,
        sectors=station.sectors,
        units=station.units,
        name=station.title,
        interval_seconds=station.interval / SECOND,
        window_seconds=station.window / SECOND,
        sensors=[
            SensorState(
                id=sensor.id,
                quantity=sensor.quantity,
                height=sensor.height,
                depth=sensor.depth,
                role=sensor.role,
                in_service=now in sensor.dates,
            )
            for sensor in station.layout_at(newest or now).sensors
        ],
        gives_fluxes=gives_fluxes(station),
        newest_sample=None if newest is None else to_text(newest),
        age_seconds=None if newest is None else (now - newest) / SECOND,
        updated=to_text(to_instant(latest.made)),
        first_window=to_text(stored.start + station.window) if (stored := monitor.extent.period) else None,
        latest_window=latest.window,
        latest_day=latest.day,
        open_events=latest.open_events,
        fingerprint=monitor.configured.fingerprint,
        is_failing=bool(monitor.failure),
        revision_progress=monitor.progress(now),
        needs_reprocess=monitor.needs_reprocess,
        damaged_files=monitor.samples.damage(),
        notices=list(_notices(monitor)),
    )
