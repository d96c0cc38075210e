# The routes are those of the job shop of Askin and Hanumantha (2017); names and times are assumed.
version: 1
name: Machining job shop
description: Four part families take turns to peak, and all pass through the CNC mill. No one family overloads it,
  but a rush of housings on top of the rest does.
time_unit: h
horizon: 400
step: 2
stations:
- {name: Saw}
- {name: Lathe}
- {name: Drill}
- {name: CNC mill}
- {name: Deburr}
- {name: Broach}
- {name: Hob}
- {name: Bore}
- {name: Harden}
- {name: Grind}
- {name: Hone}
- {name: Tap}
- {name: Wash}
- {name: Coat}
- {name: Inspect}
- {name: Pack}
products:
- name: Bracket
  route:
  - {station: CNC mill, time: {dist: exponential, mean: 1}}
  - {station: Tap, time: {dist: exponential, mean: 0.6}}
  - {station: Lathe, time: {dist: exponential, mean: 0.8}}
  - {station: Deburr, time: {dist: exponential, mean: 0.7}}
  - {station: Wash, time: {dist: exponential, mean: 0.7}}
  - {station: Bore, time: {dist: exponential, mean: 0.6}}
  releases:
    rate: [[0, 0.24], [20, 0.29], [40, 0.31], [60, 0.29], [80, 0.24], [100, 0.18], [120, 0.13], [140, 0.11],
      [160, 0.13], [180, 0.18], [200, 0.24], [220, 0.29], [240, 0.31], [260, 0.29], [280, 0.24], [300, 0.18],
      [320, 0.13], [340, 0.11], [360, 0.13], [380, 0.18]]
- name: Gear
  route:
  - {station: Lathe, time: {dist: exponential, mean: 0.8}}
  - {station: Drill, time: {dist: exponential, mean: 0.9}}
  - {station: Saw, time: {dist: exponential, mean: 0.7}}
  - {station: CNC mill, time: {dist: exponential, mean: 1}}
  - {station: Broach, time: {dist: exponential, mean: 0.8}}
  - {station: Hob, time: {dist: exponential, mean: 0.9}}
  - {station: Deburr, time: {dist: exponential, mean: 0.7}}
  - {station: Harden, time: {dist: exponential, mean: 0.7}}
  - {station: Grind, time: {dist: exponential, mean: 0.8}}
  - {station: Hone, time: {dist: exponential, mean: 0.9}}
  - {station: Tap, time: {dist: exponential, mean: 0.6}}
  - {station: Wash, time: {dist: exponential, mean: 0.7}}
  - {station: Coat, time: {dist: exponential, mean: 0.8}}
  - {station: Inspect, time: {dist: exponential, mean: 0.9}}
  - {station: Pack, time: {dist: exponential, mean: 0.6}}
  releases:
    rate: [[0, 0.31], [20, 0.27], [40, 0.21], [60, 0.15], [80, 0.11], [100, 0.11], [120, 0.15], [140, 0.21],
      [160, 0.27], [180, 0.31], [200, 0.31], [220, 0.27], [240, 0.21], [260, 0.15], [280, 0.11], [300, 0.11],
      [320, 0.15], [340, 0.21], [360, 0.27], [380, 0.31]]
- name: Housing
  route:
  - {station: Saw, time: {dist: exponential, mean: 0.7}}
  - {station: Bore, time: {dist: exponential, mean: 0.6}}
  - {station: Grind, time: {dist: exponential, mean: 0.8}}
  - {station: Harden, time: {dist: exponential, mean: 0.7}}
  - {station: Hone, time: {dist: exponential, mean: 0.9}}
  - {station: Wash, time: {dist: exponential, mean: 0.7}}
  - {station: Coat, time: {dist: exponential, mean: 0.8}}
  - {station: CNC mill, time: {dist: exponential, mean: 1}}
  - {station: Pack, time: {dist: exponential, mean: 0.6}}
  releases:
    rate: [[0, 0.18], [20, 0.13], [40, 0.11], [60, 0.13], [80, 0.18], [100, 0.24], [120, 0.29], [140, 0.31],
      [160, 0.69], [180, 0.64], [200, 0.58], [220, 0.13], [240, 0.11], [260, 0.13], [280, 0.18], [300, 0.24],
      [320, 0.29], [340, 0.31], [360, 0.29], [380, 0.24]]
- name: Flange
  route:
  - {station: CNC mill, time: {dist: exponential, mean: 1}}
  - {station: Deburr, time: {dist: exponential, mean: 0.7}}
  - {station: Drill, time: {dist: exponential, mean: 0.9}}
  - {station: Bore, time: {dist: exponential, mean: 0.6}}
  - {station: Grind, time: {dist: exponential, mean: 0.8}}
  - {station: Broach, time: {dist: exponential, mean: 0.8}}
  - {station: Harden, time: {dist: exponential, mean: 0.7}}
  - {station: Tap, time: {dist: exponential, mean: 0.6}}
  - {station: Saw, time: {dist: exponential, mean: 0.7}}
  - {station: Inspect, time: {dist: exponential, mean: 0.9}}
  - {station: Pack, time: {dist: exponential, mean: 0.6}}
  releases:
    rate: [[0, 0.11], [20, 0.15], [40, 0.21], [60, 0.27], [80, 0.31], [100, 0.31], [120, 0.27], [140, 0.21],
      [160, 0.15], [180, 0.11], [200, 0.11], [220, 0.15], [240, 0.21], [260, 0.27], [280, 0.31], [300, 0.31],
      [320, 0.27], [340, 0.21], [360, 0.15], [380, 0.11]]
