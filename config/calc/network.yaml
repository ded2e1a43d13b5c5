# mizumori calc network config/calc/network.yaml --plot network.png
# The .inp file may also be given directly.
inp: orchard.inp
