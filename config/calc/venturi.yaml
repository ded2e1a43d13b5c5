# mizumori calc venturi config/calc/venturi.yaml --plot venturi.png
# The first run of Yoshikawa, Sado and Nakao, without junction loss, swept as in their Figures 2 to 4.
lake_head_m: 0.025
inlet_head_m: 0.001
salt_layer_m: 0.305
junction_loss: false
throat_ratios: [0.5, 0.7, 0.9]
suction_lengths_m: [1, 2.091, 5, 10]
