# After the serial line of Askin and Hanumantha (2017); the processing times are assumed.
version: 1
name: Three-station line
description: Releases swing slowly and never exceed capacity. WIP still swings far more than they do, and peaks
  after they have begun to fall.
time_unit: min
horizon: 2000
step: 10
stations:
- {name: Cut}
- {name: Weld}
- {name: Paint}
products:
- name: Frame
  route:
  - {station: Cut, time: {dist: exponential, mean: 1}}
  - {station: Weld, time: {dist: exponential, mean: 1.25}}
  - {station: Paint, time: {dist: exponential, mean: 0.9}}
  releases:
    rate: [[0, 0.608], [50, 0.662], [100, 0.707], [150, 0.74], [200, 0.758], [250, 0.758], [300, 0.74],
      [350, 0.707], [400, 0.662], [450, 0.608], [500, 0.552], [550, 0.498], [600, 0.453], [650, 0.42], [700, 0.402],
      [750, 0.402], [800, 0.42], [850, 0.453], [900, 0.498], [950, 0.552], [1000, 0.608], [1050, 0.662],
      [1100, 0.707], [1150, 0.74], [1200, 0.758], [1250, 0.758], [1300, 0.74], [1350, 0.707], [1400, 0.662],
      [1450, 0.608], [1500, 0.552], [1550, 0.498], [1600, 0.453], [1650, 0.42], [1700, 0.402], [1750, 0.402],
      [1800, 0.42], [1850, 0.453], [1900, 0.498], [1950, 0.552]]
