version: 1
name: Two-product fab
time_unit: min
horizon: 6000
step: 20
stations:
- {name: Clean, batch: {min: 2, max: 4}}
- {name: Furnace, batch: {min: 2, max: 4}}
- name: Implant
  breakdowns: {uptime: {dist: exponential, mean: 720}, repair: {dist: gamma, mean: 180, cv: 0.8}}
- {name: Litho}
- name: Sputter
  breakdowns: {uptime: {dist: exponential, mean: 720}, repair: {dist: gamma, mean: 180, cv: 0.8}}
- {name: Polish, machines: 2}
products:
- name: A
  route:
  - {station: Clean, time: {dist: lognormal, mean: 8, cv: 0.1}}
  - {station: Litho, time: {dist: lognormal, mean: 4, cv: 0.1}}
  - {station: Implant, time: {dist: lognormal, mean: 5, cv: 0.1}}
  - {station: Clean, time: {dist: lognormal, mean: 8, cv: 0.1}}
  - {station: Furnace, time: {dist: lognormal, mean: 22, cv: 0.1}}
  - {station: Litho, time: {dist: lognormal, mean: 4, cv: 0.1}}
  - {station: Polish, time: {dist: lognormal, mean: 10, cv: 0.1}}
  releases: {rate: [[0, 0.085], [1200, 0.07], [2400, 0.05], [3600, 0.025], [4800, 0.01]]}
- name: B
  route:
  - {station: Clean, time: {dist: lognormal, mean: 6, cv: 0.1}}
  - {station: Furnace, time: {dist: lognormal, mean: 26, cv: 0.1}}
  - {station: Sputter, time: {dist: lognormal, mean: 3, cv: 0.1}}
  - {station: Litho, time: {dist: lognormal, mean: 5, cv: 0.1}}
  - {station: Sputter, time: {dist: lognormal, mean: 3, cv: 0.1}}
  - {station: Polish, time: {dist: lognormal, mean: 14, cv: 0.1}}
  releases: {rate: [[0, 0.015], [1200, 0.035], [2400, 0.07], [3600, 0.09], [4800, 0.085]]}
