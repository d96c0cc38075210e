# After the two-class flow shop of Askin and Hanumantha (2017); the processing times are assumed.
version: 1
name: Shaft and gear flow shop
description: 'Total releases stay level while the mix shifts from shafts to gears. The queue moves from Turn to
  Mill: see the heat map.'
time_unit: min
horizon: 1000
step: 5
stations:
- {name: Turn}
- {name: Mill}
- {name: Grind}
products:
- name: Shaft
  route:
  - {station: Turn, time: {dist: exponential, mean: 1}}
  - {station: Mill, time: {dist: exponential, mean: 0.8}}
  - {station: Grind, time: {dist: exponential, mean: 0.9}}
  releases:
    rate: [[0, 0.685], [50, 0.655], [100, 0.625], [150, 0.595], [200, 0.565], [250, 0.535], [300, 0.505],
      [350, 0.475], [400, 0.445], [450, 0.415], [500, 0.385], [550, 0.355], [600, 0.325], [650, 0.295],
      [700, 0.265], [750, 0.235], [800, 0.205], [850, 0.175], [900, 0.145], [950, 0.115]]
- name: Gear
  route:
  - {station: Turn, time: {dist: exponential, mean: 0.7}}
  - {station: Mill, time: {dist: exponential, mean: 1.2}}
  - {station: Grind, time: {dist: exponential, mean: 0.9}}
  releases:
    rate: [[0, 0.115], [50, 0.145], [100, 0.175], [150, 0.205], [200, 0.235], [250, 0.265], [300, 0.295],
      [350, 0.325], [400, 0.355], [450, 0.385], [500, 0.415], [550, 0.445], [600, 0.475], [650, 0.505],
      [700, 0.535], [750, 0.565], [800, 0.595], [850, 0.625], [900, 0.655], [950, 0.685]]
