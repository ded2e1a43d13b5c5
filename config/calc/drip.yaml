# mizumori calc drip config/calc/drip.yaml --plot drip.png
# The field of Unno, Unami and Fujihara, with link 40 cut and the laterals' ends joined.
# The diameter, the emitters' flow and the tank's shape are chosen: the paper gives none.
laterals: 4
lateral_length_m: 7.5
emitter_spacing_m: 0.3
lateral_diameter_mm: 13
emitter_flow_l_h: 1.0
height_m: 0.8
area_m2: 0.08
level_m: 0.25
cut_links: [40]
ends_joined: true
