# A Mizumori district file. After each change, run: mizumori check THIS_FILE
# Only `district` and `points` are needed. To use a section below, remove the "# " that begins each of its lines.
# Every key is described in docs/district-file.md.

district:
  name: My district
  timezone: Asia/Tokyo
  language: ja              # of the screen, notifications and reports: ja or en

# Everything that is measured. `interval` is how often a reading is due.
# A point needs no station: it can be fed by `mizumori import`, or typed in on the screen.
points:
  pond1.level: {name: Pond 1 level, quantity: level, unit: m, interval: 10min}
  pond1.inflow: {name: Pond 1 inflow, quantity: flow, unit: m3/h, interval: 10min}
  pond1.outflow: {name: Pond 1 outflow, quantity: flow, unit: m3/h, interval: 10min}
  main.inlet:
    name: Inlet water
    quantity: water_temperature
    unit: degC
    interval: 1h
    limits:
      - {name: Cold water, low: 15, from: 05-01, to: 08-31, delay: 3h}
  main.outlet: {name: Outlet water, quantity: water_temperature, unit: degC, interval: 1h}
  main.soil: {name: Soil at 1.2 m, quantity: soil_temperature, unit: degC, interval: 1h}

# Ponds and tanks to watch for leaks. Leave `outflow` out if it is not metered.
tanks:
  pond1:
    name: Pond 1
    level: pond1.level
    inflow: [pond1.inflow]
    outflow: [pond1.outflow]
    area_m2: 600            # or volume_table: [[0, 0], [1, 450], [2, 1050]], as [level in m, volume in m3]
    overflow_level_m: 3

# Buried mains whose outlet temperature is compared with the heat balance.
pipes:
  main:
    name: Main
    inlet_temperature: main.inlet
    outlet_temperature: main.outlet
    soil_temperature: main.soil
    flow: pond1.inflow
    segments:
      - {length_m: 1260, inner_diameter_m: 0.638, outer_diameter_m: 0.666}

## A station is a box in the field that runs `mizumori-edge`. See docs/first-station.md.
# stations:
#   pond1:
#     buses:
#       rs485: {transport: rtu, port: /dev/ttyUSB0}
#     devices:
#       level: {bus: rs485, profile: qdy30a, address: 1, points: {level: pond1.level}}
#       inflow: {bus: rs485, profile: tuf-2000m, address: 2, points: {flow_rate: pond1.inflow}}
#       outflow: {bus: rs485, profile: vane-meter, address: 3, per_pulse: 10 L, points: {flow_rate: pond1.outflow}}

## Who is told of alerts. ${NAME} is taken from the environment, so that this file holds no password.
# notifications:
#   recipients:
#     office: {url: "mailtos://office:${MAIL_PASSWORD}@example.org", hours: [mon-fri 08:30-17:15]}
#     on_call: {url: "${ON_CALL_URL}", priorities: [high]}

## Reports that the server writes by itself when their period closes.
# reports:
#   schedule:
#     hanjun: {period: hanjun, formats: [xlsx, pdf]}

## A folder in which a logger's own software saves files. Each is imported as it appears or grows.
# imports:
#   - {folder: incoming, map: {水温: main.inlet}}

## Without these two, the server uses a broker and a store of its own. See docs/deployment.md.
# broker: {host: broker.example.org, tls: true, password: "${BROKER_PASSWORD}"}
# store: {url: "http://127.0.0.1:8086", password: "${INFLUX_TOKEN}"}
