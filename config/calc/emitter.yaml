# mizumori calc emitter config/calc/emitter.yaml
# Made-up catches. For a drawdown give times_min, levels_m, area_m2, height_m and the field's keys instead.
heads_m:   [0.4, 0.6, 0.8, 1.0, 1.5, 2.0]
flows_l_h: [0.62, 0.79, 0.88, 1.02, 1.21, 1.43]
fit_exponent: true
