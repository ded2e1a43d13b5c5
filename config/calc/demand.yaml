# mizumori calc demand config/calc/demand.yaml --plot demand.png
# A made-up scheme of 18 ha under micro-sprinklers.
area_ha: 18
pan_mm_day: [3.6, 4.2, 5.0, 5.4, 5.1, 5.3, 5.9, 5.7, 4.9, 4.3, 3.7, 3.4]
wind_km_day: 150
humidity_percent: 60
fetch_m: 100
hours_per_day: 20
interval_days: 3
application_mm_h: 2.9
rain_mm: [0, 20, 6]
source_flow_l_s: 14
