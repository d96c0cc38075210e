# After the scaled-down fab of Yang and Liu (2012); tool names and processing times are assumed.
version: 1
name: Small wafer fab
description: Lots return to the same tools, furnaces run in batches, and two tools fail for hours at a time. The
  Methods page shows which formulas miss the waves that follow.
time_unit: min
horizon: 6600
step: 20
stations:
- name: Clean
  batch: {min: 2, max: 4}
- name: Furnace
  batch: {min: 2, max: 4}
- name: Implant
  breakdowns:
    uptime: {dist: exponential, mean: 720}
    repair: {dist: gamma, mean: 180, cv: 0.8}
- {name: Lithography}
- {name: Etch}
- {name: Strip}
- name: Sputter
  breakdowns:
    uptime: {dist: exponential, mean: 720}
    repair: {dist: gamma, mean: 180, cv: 0.8}
- {name: Polish, machines: 2}
- {name: Probe}
products:
- name: Lot
  route:
  - {station: Clean, time: {dist: lognormal, mean: 8, cv: 0.09}}
  - {station: Lithography, time: {dist: lognormal, mean: 4, cv: 0.1}}
  - {station: Implant, time: {dist: lognormal, mean: 4, cv: 0.1}}
  - {station: Clean, time: {dist: lognormal, mean: 8, cv: 0.09}}
  - {station: Furnace, time: {dist: lognormal, mean: 22, cv: 0.07}}
  - {station: Etch, time: {dist: lognormal, mean: 2.5, cv: 0.08}}
  - {station: Sputter, time: {dist: lognormal, mean: 2, cv: 0.1}}
  - {station: Clean, time: {dist: lognormal, mean: 8, cv: 0.09}}
  - {station: Lithography, time: {dist: lognormal, mean: 4, cv: 0.1}}
  - {station: Strip, time: {dist: lognormal, mean: 2.2, cv: 0.11}}
  - {station: Polish, time: {dist: lognormal, mean: 10, cv: 0.12}}
  - {station: Strip, time: {dist: lognormal, mean: 2.2, cv: 0.11}}
  - {station: Probe, time: {dist: lognormal, mean: 5, cv: 0.08}}
  releases:
    rate: [[0, 0.081], [600, 0.089], [1200, 0.098], [1800, 0.105], [2400, 0.113], [3000, 0.13], [3600, 0.113],
      [4200, 0.105], [4800, 0.098], [5400, 0.089], [6000, 0.081]]
