# A district with one of each hydraulic model. docs/hydraulics.md explains every key. All the values are made up.
district: {name: Hydraulics example, timezone: Asia/Tokyo}

points:
  drip.level:     {quantity: level, unit: m, interval: 1min}
  east.in:        {quantity: flow, unit: m3/h, interval: 10min}
  east.branch:    {quantity: flow, unit: m3/h, interval: 10min}
  east.out:       {quantity: flow, unit: m3/h, interval: 10min}
  east.pond:      {quantity: level, unit: m, interval: 10min}
  east.pressure:  {quantity: pressure, unit: kPa, interval: 10min}
  office.pan:     {quantity: evaporation, unit: mm, interval: 1d}
  office.rain:    {quantity: rain, unit: mm, interval: 1h}
  office.air:     {quantity: air_temperature, unit: degC, interval: 1h}
  snow.flow:      {quantity: flow, unit: m3/h, interval: 10min}
  lake.level:     {quantity: level, unit: m, interval: 10min}
  river.level:    {quantity: level, unit: m, interval: 10min}
  lake.suction:   {quantity: flow, unit: L/s, interval: 10min}
  lake.interface: {quantity: depth, unit: m, interval: 1h}

drip_tanks:
  greenhouse:
    level: drip.level
    area_m2: 1.0
    height_m: 1.5
    field: {laterals: 8, lateral_length_m: 15, emitter_flow_l_h: 0.6, manifold_diameter_mm: 25}

mains:
  east_main:
    inflow: [east.in]
    outflow: [east.branch, east.out]
    upstream: {point: east.pond, elevation_m: 120}
    downstream: {point: east.pressure, elevation_m: 85}
    segments:
      - {length_m: 1800, diameter_mm: 200, offtakes: [east.branch]}
      - {length_m: 1200, diameter_mm: 150, minor_loss: 2}

crops:
  east_vegetables:
    area_ha: 18
    supply: [east.out]
    evaporation: office.pan
    pan_mm_day: [1.2, 1.6, 2.4, 3.5, 4.2, 4.0, 4.6, 5.0, 3.5, 2.5, 1.6, 1.2]
    rain: office.rain
    crop_coefficient: [0, 0, 0, 0.6, 0.9, 1.1, 1.1, 1.0, 0.8, 0, 0, 0]

snow_ice_lines:
  snow_line:
    flow: snow.flow
    air_temperature: office.air
    least_ice_t_h: 50
    pipe: {distance_km: 20, drop_m: 500, diameter_m: 0.4, insulation_mm: 100, air_c: 25}

venturi_intakes:
  lake_outlet:
    suction_flow: lake.suction
    lake_level: lake.level
    outlet_level: river.level
    interface_depth: lake.interface
    interface_band_m: [5.5, 7.0]
    venturi:
      suction_diameter_mm: 300
      suction_length_m: 200
      inlet_diameter_mm: 1000
      inlet_length_m: 1
      contraction_length_m: 0.5
      throat_diameter_mm: 500
      throat_before_m: 0.8
      throat_after_m: 0.4
      diffuser_length_m: 1.4
      outlet_diameter_mm: 1000
      outlet_length_m: 1
      junction_radius_mm: 100
      valve_loss: 2
      manning_n: 0.011
