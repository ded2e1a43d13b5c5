# The west main of the Furudo district, with the segments of Table 2 in Hirose and Takimoto,
# "The Temperatures of Water Supplied by an Irrigation Pipeline (2)". It has no stations: feed it with `mizumori import`.
district: {name: Furudo, timezone: Asia/Tokyo}

points:
  no1.water: {name: No.1 流入水温, quantity: water_temperature, unit: degC, interval: 1h}
  no6.water: {name: No.6 流出水温, quantity: water_temperature, unit: degC, interval: 1h}
  no4.soil: {name: No.4 地温, quantity: soil_temperature, unit: degC, interval: 1h}
  no1.flow: {name: No.1 流量, quantity: flow, unit: m3/h, interval: 1h}

pipes:
  west_main:
    name: 西部送水管
    inlet_temperature: no1.water
    outlet_temperature: no6.water
    soil_temperature: no4.soil
    flow: no1.flow
    segments:
      - {length_m: 740, inner_diameter_m: 0.8, outer_diameter_m: 0.832}
      - {length_m: 210, inner_diameter_m: 0.6, outer_diameter_m: 0.624}
      - {length_m: 60, inner_diameter_m: 0.4, outer_diameter_m: 0.416}
      - {length_m: 80, inner_diameter_m: 0.286, outer_diameter_m: 0.3162}
      - {length_m: 120, inner_diameter_m: 0.24, outer_diameter_m: 0.2654}
      - {length_m: 50, inner_diameter_m: 0.194, outer_diameter_m: 0.2146}
