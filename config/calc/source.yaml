# mizumori calc source config/calc/source.yaml
# The JICA manual's float gauging, with a made-up water sample. For a bucket give bucket_l and times_s.
distance_m: 5
times_s: [69, 63, 66, 68, 65]
depths_m: [0, 0.12, 0.25, 0.18, 0]
spacing_m: 0.3
ph: 7.1
conductivity_ms_cm: 0.4
