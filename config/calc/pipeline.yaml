# mizumori calc pipeline config/calc/pipeline.yaml --plot profile.png
# A made-up route whose ridge stands above the grade line. Try --diameter-mm 125, or remove diameter_mm to size it.
flow_l_s: 10
diameter_mm: 100
source_level_m: 500
rating_m: 84
valve: butterfly
valve_setting: 20
profile:  # [distance along the pipe, elevation] in metres
  - [0, 499]
  - [400, 478]
  - [900, 470]
  - [1300, 484]
  - {distance_m: 1700, elevation_m: 462, minor_loss: 1.2}
  - [2300, 436]
  - [3000, 445]
