version: 1
name: Sensor fab
description: >-
  Starts rise by 10% for three weeks. Ordinary lots then queue at Litho, while hot lots hardly notice.
  Try taking a Litho machine down.
time_unit: day
horizon: 70
step: 1
stations:
- {name: Clean, machines: 2, area: Front}
- name: Furnace
  machines: 3
  area: Front
  batch: {min: 2, max: 6}
  maintenance:
  - {name: Tube change, every: 2 weeks, time: {dist: uniform, mean: 8 h, cv: 0.1}}
- name: Litho
  machines: 4
  breakdowns: {uptime: {dist: exponential, mean: 5}, repair: {dist: exponential, mean: 3 h}}
  maintenance:
  - {name: Weekly check, every: 1 week, time: 4 h}
- name: Implant
  machines: 2
  discipline: least_setup
  changeovers:
  - {family: Boron, time: 20 min, least_run: 3}
  - {family: Arsenic, time: 20 min}
  - {family: Arsenic, after: Boron, time: 40 min}
  maintenance:
  - {name: New source, every_pieces: 3000, time: 5 h}
- {name: Etch, machines: 2}
- {name: Inspect}
moves:
- {time: {dist: uniform, mean: 10 min, cv: 0.2}}
- {origin: Front, destination: Front, time: 3 min}
products:
- name: Pressure
  lot_size: 25
  releases: {rate: [[0, 12], [14, 13.2], [35, 12]], cv: 0.5}
  route:
  - {station: Clean, name: first clean, time: 70 min, interval: 30 min, time_limit: {until: oxide, within: 4 h}}
  - {station: Furnace, name: oxide, time: 5 h, batch: {min: 3, max: 6}}
  - {station: Litho, name: first mask, time: &expose {dist: gamma, mean: 2 h, cv: 0.2}}
  - {station: Inspect, share: 0.3, time: 1 h, next: {first mask: 0.1}}
  - {station: Implant, family: Boron, time: 10 min, time_per_piece: 2 min}
  - {station: Furnace, name: anneal, time: 3 h}
  - {station: Litho, name: second mask, time: *expose, same_machine_as: first mask,
    time_limit: {until: etch, within: 2 h}}
  - {station: Etch, name: etch, time: {dist: gamma, mean: 100 min, cv: 0.3}}
- {name: Hot pressure, route_of: Pressure, lot_size: 25, priority: 1, releases: {rate: [[0, 1], [14, 1.1], [35, 1]]}}
- name: Motion
  lot_size: 25
  releases: {rate: [[0, 7], [14, 7.7], [35, 7]], cv: 0.5}
  route:
  - {station: Clean, time: 70 min, interval: 30 min}
  - {station: Litho, name: first mask, time: *expose}
  - {station: Implant, family: Arsenic, time: 10 min, time_per_piece: 3 min}
  - {station: Furnace, name: anneal, time: 3 h}
  - {station: Litho, name: second mask, time: *expose, same_machine_as: first mask}
  - {station: Etch, time: {dist: gamma, mean: 100 min, cv: 0.3}}
  - {station: Inspect, share: 0.5, time: 1 h}
