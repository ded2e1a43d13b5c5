# mizumori calc snow-ice config/calc/snow-ice.yaml --plot snow-ice.png
# The standard conditions of Kobiyama et al., swept over the insulation as in their Figure 5.
distance_km: 200
sweep: insulation_mm
values: [50, 100, 200, 500]
