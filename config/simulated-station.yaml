# One pond, read from the simulator. Try it with no hardware, each in a terminal of its own:
#   python -m mizumori_sim --port 5020
#   mizumori serve config/simulated-station.yaml
#   mizumori-edge run config/simulated-station.yaml --station sim
district: {name: Simulated pond, timezone: Asia/Tokyo}

points:
  fp1.level: {quantity: level, unit: m, interval: 10s, simulated: true}
  fp1.inflow: {quantity: flow, unit: m3/h, interval: 10s, simulated: true}
  fp1.outflow: {quantity: flow, unit: m3/h, interval: 10s, simulated: true}

stations:
  sim:
    buses:
      gateway: {transport: tcp, host: 127.0.0.1, port: 5020}
    devices:
      level: {bus: gateway, profile: qdy30a, address: 11, points: {level: fp1.level}}
      inflow: {bus: gateway, profile: tuf-2000m, address: 12, points: {flow_rate: fp1.inflow}}
      outflow: {bus: gateway, profile: tuf-2000m, address: 13, points: {flow_rate: fp1.outflow}}

tanks:
  fp1: {level: fp1.level, inflow: [fp1.inflow], outflow: [fp1.outflow], area_m2: 600}
