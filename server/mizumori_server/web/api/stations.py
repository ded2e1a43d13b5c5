"""The stations, and what they sent that could not be stored."""

import time
from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field
from typing_extensions import TypedDict

from mizumori.readings import Quality
from mizumori.text import Text
from mizumori.wire.messages import LEAST_READ_PAUSE_S, DeviceReport, Settings
from mizumori_server.ingest.set_aside import Reason, SetAside
from mizumori_server.stations import StationStatus, station_statuses
from mizumori_server.stations.reads import UNANSWERED, DeviceRead, DeviceReads, ReadState, TooSoon, hindrance
from mizumori_server.stations.released_agents import ReleasedAgents
from mizumori_server.stations.settings import SettingsState, SettingsStatus
from mizumori_server.stations.statuses import State
from mizumori_server.stations.wanted import wanted_settings
from mizumori_server.web.api.pagination import Page, Paged
from mizumori_server.web.context import Admin, HttpError, Operator, RequestContext, Viewer
from mizumori_server.web.inputs import Body

router = APIRouter(tags=["stations"])

_READ_WAIT_S, _READ_LOOK_S = 8.0, 0.1


class ReadValueOut(TypedDict):
    point: str
    time: str
    value: float | None
    unit: str
    quality: Quality
    reason: str
    count: Annotated[bool, Field(description="Whether it is a counter's own number, and not a value of the point.")]


class ReadOut(TypedDict):
    state: ReadState
    asked_at: str
    error: str | None
    values: list[ReadValueOut]


class StationSettingsOut(TypedDict):
    state: SettingsState
    version: Annotated[int | None, Field(description="The version of the district file that it runs on, if known.")]
    wanted_version: int
    outdated: Annotated[bool, Field(description="Whether it runs on other settings than the district file gives it.")]
    reason: Annotated[str | None, Field(description="Why they were refused, or must be carried to it by hand.")]


class ChosenDevice(Body):
    station: str
    device: str


class ReplacedFile(Body):
    station: str
    version: Annotated[int, Field(description="The version of the district file from which its new file was made.")]


class DeviceOut(TypedDict):
    id: str
    error: Annotated[str | None, Field(description="Why the latest poll failed, or null if it did not.")]
    errors: Annotated[int, Field(description="Failed polls since the agent started.")]
    read_at: str | None
    clock_offset_ms: Annotated[int | None, Field(description="A logger's own clock less the station's.")]
    read_now: Annotated[ReadOut | None, Field(description="The latest request of the last hour to read it at once.")]


class StationOut(TypedDict):
    """The figures are those of the latest heartbeat, however old, and are null before the first."""

    id: str
    name: str
    state: State
    heard_at: str | None
    version: str | None
    backlog: Annotated[int | None, Field(description="Readings that the station holds and the server does not.")]
    backlog_age_s: int | None
    clock_offset_ms: Annotated[int | None, Field(description="The station's clock less the server's.")]
    disk_free_bytes: int | None
    devices: list[DeviceOut]
    settings: StationSettingsOut


class Stations(Paged):
    stations: list[StationOut]


class SetAsideOut(TypedDict):
    time: str
    topic: str
    station: str | None
    reason: Reason
    detail: str
    count: Annotated[int, Field(description="How many times the same thing came.")]
    readings: int


class SetAsideList(Paged):
    set_aside: list[SetAsideOut]


@router.get("/stations")
def list_stations(context: Viewer, page: Page) -> Stations:
    statuses = list(station_statuses(context.services).items())
    reads = DeviceReads(context.services).latest()
    return {"stations": [_station(context, *each, reads) for each in page.of(statuses)], **page.paged(len(statuses))}


@router.post("/stations/read", responses={202: {"model": ReadOut, "description": "No result yet"}})
def read_device(context: Operator, body: ChosenDevice, response: Response) -> ReadOut:
    """Read a device now, storing nothing. A result that takes over 8 s comes later, in the device's `read_now`."""
    status, reads = _status_of(context, body.station), DeviceReads(context.services)
    if body.device not in context.district.stations[body.station].devices:
        raise HttpError(404, Text("The station has no such device.", "この観測局にその機器はありません。"))
    if why := hindrance(status):
        raise HttpError(409, why)
    try:
        read = reads.ask(body.station, body.device)
    except TooSoon as error:
        raise HttpError(429, error.text, {"Retry-After": str(LEAST_READ_PAUSE_S)}) from None
    deadline_s = time.monotonic() + _READ_WAIT_S
    while read.state == "waiting" and time.monotonic() < deadline_s:
        time.sleep(_READ_LOOK_S)
        # If the clock is set meanwhile, the request may no longer be among the latest.
        read = reads.latest().get((body.station, body.device), read)
    response.status_code = 200 if read.result else 202
    return _read(context, read)


@router.post("/stations/file-replaced")
def confirm_replaced_file(context: Admin, body: ReplacedFile) -> StationSettingsOut:
    """Say that an agent of release 0.1.0, which cannot say so itself, has been restarted on its new file."""
    status, wanted = _status_of(context, body.station).settings, wanted_settings(context.services)
    settings = wanted.stations.get(body.station)
    if not status.assumed:
        raise HttpError(409, Text("This station needs no such confirmation.", "この観測局では、この操作は不要です。"))
    if body.version != wanted.version or not isinstance(settings, Settings):
        raise HttpError(409, Text("The settings have changed since then.", "その後に設定が変更されています。"))
    with context.services.state.transaction():
        ReleasedAgents(context.services).assume(body.station, settings)
        if (status := _status_of(context, body.station).settings).outdated:
            raise HttpError(
                409,
                Text(
                    "The station still reports other devices than these settings have. Restart it on its new file.",
                    "観測局から届く機器の一覧が、この設定と一致しません。新しい設定ファイルで再起動してください。",
                ),
            )
        context.record("station_file_replaced", body.station, str(body.version))
    return _settings(context, status)


@router.get("/set-aside")
def list_set_aside(context: Viewer, page: Page) -> SetAsideList:
    """Newest first."""
    shelf = SetAside(context.services.state)
    entries = [
        SetAsideOut(
            time=context.iso(entry.time),
            topic=entry.topic,
            station=entry.station or None,
            reason=entry.reason,
            detail=entry.detail,
            count=entry.count,
            readings=entry.readings,
        )
        for entry in shelf.find(limit=page.limit, offset=page.offset)
    ]
    return {"set_aside": entries, **page.paged(shelf.count())}


def _status_of(context: RequestContext, station: str) -> StationStatus:
    status = station_statuses(context.services).get(station)
    if status is None or station not in context.district.stations:
        raise HttpError(404, Text("There is no such station.", "その観測局はありません。"))
    return status


def _station(
    context: RequestContext, id_: str, status: StationStatus, reads: Mapping[tuple[str, str], DeviceRead]
) -> StationOut:
    beat, station = status.heartbeat, context.district.stations.get(id_)
    devices = beat.devices if beat else {}
    return {
        "id": id_,
        "name": (station.name if station else None) or id_,
        "state": status.state,
        "heard_at": context.iso(status.heard_at),
        "version": beat.version if beat else None,
        "backlog": beat.backlog if beat else None,
        "backlog_age_s": beat.backlog_age_s if beat else None,
        "clock_offset_ms": beat.clock_offset_ms if beat else None,
        "disk_free_bytes": beat.disk_free_bytes if beat else None,
        "devices": [_device(context, name, report, reads.get((id_, name))) for name, report in devices.items()],
        "settings": _settings(context, status.settings),
    }


def _settings(context: RequestContext, status: SettingsStatus) -> StationSettingsOut:
    return {
        "state": status.state,
        "version": status.version,
        "wanted_version": status.wanted_version,
        "outdated": status.outdated,
        "reason": context.say(status.reason) if status.reason else None,
    }


def _read(context: RequestContext, read: DeviceRead) -> ReadOut:
    result = read.result
    values = [
        ReadValueOut(
            point=each.point,
            time=context.iso(each.time),
            value=each.value,
            unit=each.unit,
            quality=each.quality,
            reason=each.reason,
            count=each.count,
        )
        for each in (result.values if result else ())
    ]
    error = result.error if result else context.say(UNANSWERED) if read.state == "unanswered" else ""
    return {"state": read.state, "asked_at": context.iso(read.asked_at), "error": error or None, "values": values}


def _device(context: RequestContext, id_: str, report: DeviceReport, read: DeviceRead | None) -> DeviceOut:
    return {
        "id": id_,
        "error": report.error or None,
        "errors": report.errors,
        "read_at": context.iso(report.read_at),
        "clock_offset_ms": report.clock_offset_ms,
        "read_now": _read(context, read) if read else None,
    }
