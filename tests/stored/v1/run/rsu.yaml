version: 1
name: stored
reports: reports.csv
signals: signals.csv
net: net.xml
junctions: [centre]
warmup: 0.0
estimators: null
plugins: []
rsu: {queue_speed: 0.1, reach_m: 400.0, vehicle_length_m: 5.0, gap_m: 2.5, learn_spacing: true,
  lane_preference: 0.6, stop_offset_m: 0.0, memory_s: 3600.0, silence_s: 4.0, parked_s: 240.0,
  min_green_s: 5.0, max_green_s: 60.0, max_shift_s: 15}
given:
  p: 0.5
  rates:
    west: {to_east: 0.06666666666666667, to_north: 0.05, to_south: 0.08333333333333333}
advice: {west: 0=0.4 1=0.68 16=0.0 20=0.11 21=0.25 22=0.34 23=0.4 24=0.45 25=0.49
    26=0.51 27=0.54 28=0.55 29=0.57 30=0.58 31=0.59 32=0.6 33=0.61 34=0.62 35=0.63
    37=0.64 38=0.65 41=0.66 43=0.67 47=0.68 64=0.0 68=0.11 69=0.25 70=0.34}
