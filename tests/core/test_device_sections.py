import pytest

from mizumori.district import District, load_district
from mizumori.documents import DocumentError, read_document
from mizumori.profiles import load_profile, shipped_profiles

DISTRICT = """\
district: {name: Test, timezone: Asia/Tokyo}
points:
  flow: {quantity: flow, unit: L/s, interval: 10min}
  level: {quantity: level, unit: m}
  water: {quantity: water_temperature, unit: degC}
stations:
  no1:
    buses:
      rs485: {transport: rtu, port: /dev/ttyUSB0}
      rs232: {transport: serial, port: /dev/ttyUSB1}
    devices:
      meter: {bus: rs485, profile: tuf-2000m, address: 1, points: {flow_rate: flow}}
      probe: {bus: rs485, profile: qdy30a, address: 2, points: {level: level}}
      logger: {bus: rs232, profile: simulated-logger, points: {ch1: water}}
"""
OWN = """\
modbus: {numbered_from: 1}
channels:
  level: {register: 5, type: int16, unit: cm}
status:
  - {register: 6, channels: [level], bits: {0: {reason: dry}}}
"""
OWN_LOGGER = """\
line: {baud: 1200, data_bits: 7, parity: even, stop_bits: 1, flow_control: xon_xoff}
logger:
  commands: {download: D}
  record: "{time},{ch1}"
  time_format: "%y%m%d%H%M"
channels:
  ch1: {unit: degC}
"""


@pytest.mark.parametrize(
    ("right", "wrong", "line", "message"),
    [
        ("tuf-2000m", "tuf2000", 12, "Did you mean 'tuf-2000m'?"),
        ("flow_rate:", "flowrate:", 12, "Did you mean 'flow_rate'?"),
        ("flow_rate:", "velocity:", 12, "m/s (speed) cannot be converted to L/s (flow)"),
        ("meter: {bus: rs485", "meter: {bus: rs458", 12, "Did you mean 'rs485'?"),
        ("address: 2", "address: 1", 13, "'meter' also has address 1"),
        ("address: 2", "address: 0", 13, "from 1 to 247"),
        ("qdy30a, address: 2, points: {level: level", "tuf-2000m, address: 2, points: {flow_rate: flow", 13, "already"),
        ("tuf-2000m", "vane-meter", 12, "per_pulse: 10 L"),
        ("tuf-2000m", "vane-meter, per_pulse: 10", 12, "Write it like 10 L"),
        ("tuf-2000m", "vane-meter, per_pulse: 1 mm", 12, "cannot be converted"),
        ("qdy30a, address: 2, points: {level", "waveshare-analog-8ch, address: 2, points: {ai1", 13, "span"),
        ("qdy30a, address: 2, points: {level", "urm14, points: {distance", 13, "height"),
        ("qdy30a, address: 2, points: {level", "urm14, points: {distance", 9, "differ in 'baud' (19200 and 9600)"),
        ("address: 2", "address: 2, adjust: {levl: {offset: 1}}", 13, "Did you mean 'level'?"),
        ("logger: {bus: rs232", "logger: {bus: rs485", 14, "is a logger"),
        ("meter: {bus: rs485", "meter: {bus: rs232", 12, "is a Modbus device"),
        ("ttyUSB0", "ttyUSB0, data_bits: 7", 9, "RTU needs 8 data bits"),
        ("ttyUSB1", "ttyUSB0", 10, "is also bus 'rs485'"),
        ("rtu, port: /dev/ttyUSB0", "rtu", 9, "must name the serial port"),
        ("rtu, port: /dev/ttyUSB0", "tcp", 9, "'host' is missing"),
        ("rtu, port: /dev/ttyUSB0", "tcp, host: 'gateway:502'", 9, "a name or an address alone"),
        ("rtu, port: /dev/ttyUSB0", "tcp, host: gateway, port: 70000", 9, "from 1 to 65535"),
    ],
)
def test_a_mistake_in_a_station_is_named_with_its_line_and_its_fix(write_district, right, wrong, line, message):
    with pytest.raises(DocumentError) as refused:
        load_district(write_district(DISTRICT.replace(right, wrong)))
    assert any(f"district.yaml:{line}: " in each and message in each for each in str(refused.value).splitlines())


@pytest.mark.parametrize(
    ("right", "wrong", "line", "message"),
    [
        ("type: int16", "type: int61", 3, "Did you mean"),
        ("unit: cm", "unit: m3/hh", 3, "Did you mean 'm3/h'?"),
        ("register: 5", "register: 0", 3, "must be from 1 to 65536"),
        ("register: 5, ", "", 3, "'register' is missing"),
        ("unit: cm", "unit: cm, mask: 0xFF", 3, "unsigned"),
        ("unit: cm", "unit: cm, faults: {dry: no water}", 3, "must be a number"),
        ("[level]", "[levle]", 5, "Did you mean 'level'?"),
        ("{0: {", "{16: {", 5, "bits 0 to 15"),
        ("{time},{ch1}", "{time},{ch2}", 4, "Did you mean 'ch1'?"),
        ("{time},{ch1}", "{time}{ch1}", 4, "give its width"),
        ("{time},{ch1}", "{ch1}", 4, "has no {time}"),
        ("{time},{ch1}", "{time},{ch1}*{checksum}", 4, "go together"),
        ("%y%m%d%H%M", "%m%d%H%M", 5, "does not give the year"),
        ("download: D", "download: D, clock: C", 2, "clock_reply"),
        ("download: D", "download: 読出", 3, "cannot be sent as ascii"),
    ],
)
def test_a_mistake_in_ones_own_profile_is_named_with_its_line_there(
    tmp_path, write_district, right, wrong, line, message
):
    profile, shipped = (OWN, "qdy30a") if right in OWN else (OWN_LOGGER, "simulated-logger")
    (tmp_path / "own.yaml").write_text(profile.replace(right, wrong), encoding="utf-8")
    with pytest.raises(DocumentError, match=rf"(?s)district\.yaml:1[34]: .*own\.yaml:{line}: ") as refused:
        load_district(write_district(DISTRICT.replace(shipped, "own.yaml")))
    assert message in str(refused.value)


def test_ones_own_profiles_are_found_beside_the_district_file(tmp_path, write_district):
    (tmp_path / "probe.yaml").write_text(OWN)
    (tmp_path / "old.yml").write_text(OWN_LOGGER)
    text = DISTRICT.replace("qdy30a", "probe").replace("simulated-logger", "old.yml")
    document = read_document(write_district(text), District)
    devices = document.content.stations["no1"].devices
    assert (devices["probe"].conversion("level", document.content)(150), document.warnings) == (1.5, ())


def test_check_says_exactly_what_the_owner_of_a_kadec_must_enter(write_district, mizumori):
    text = DISTRICT.replace("simulated-logger, points: {ch1", "kadec-u, points: {temperature")
    checked = mizumori("check", write_district(text.replace("ttyUSB1", "ttyUSB1, baud: 4800")))
    assert checked.code == 0
    assert (
        "line.data_bits; line.parity; line.stop_bits; line.flow_control; "
        "logger.commands.download (the command that lists the records); logger.record (a record's layout); "
        "logger.time_format. Enter too whichever of these commands it has: wake, clock, download_since, sleep."
    ) in checked.out
    assert "line.baud" not in checked.out


@pytest.mark.parametrize("path", shipped_profiles().values(), ids=lambda path: path.stem)
def test_a_shipped_profile_names_its_source_and_says_whether_it_was_checked(path):
    assert load_profile(path).source
    assert "\nchecked_against:" in path.read_text(encoding="utf-8")
