# mizumori calc surge config/calc/surge.yaml --plot surge.png
# PVC pipes from the JICA manual's 120 psi class, on a made-up route.
flow_l_s: 10
static_head_m: 64
closing_time_s: 45
rating_psi: 120
segments:
  - {length_m: 800, diameter_mm: 150, wall_mm: 5.2}
  - {length_m: 2200, diameter_mm: 100, wall_mm: 3.5}
