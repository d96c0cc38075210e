version: 1
name: Gearbox plant
description: >-
  Each gearbox pulls a housing and two gears. Two machinists cannot keep up with the peak, and later the bearings run
  out. Try a third machinist, or another machine.
time_unit: day
start: 2027-02-01
horizon: 70
step: 0.5
crews:
- {name: Machinists, people: 2}
- {name: Fitters, people: 1}
stations:
- name: Mill
  machines: 4
  crew: &crew {work: Machinists, repair: Fitters}
  breakdowns: &breakdowns {uptime: {dist: exponential, mean: 4}, repair: {dist: gamma, mean: 6 h, cv: 0.6}}
- {name: Turn, machines: 2, crew: {work: Machinists}}
- {name: Hob, machines: 3, crew: *crew, breakdowns: *breakdowns}
- {name: Assemble, machines: 2}
- {name: Test}
products:
- name: Gearbox
  route:
  - {station: Assemble, time: {dist: lognormal, mean: 72 min, cv: 0.3}, needs: {Housing: 1, Gear: 2, Bearing: 4}}
  - {station: Test, time: {dist: gamma, mean: 36 min, cv: 0.5}}
  releases:
    rate: [[0, 17], [7, 26], [21, 17]]
    cv: 0.5
- name: Housing
  route:
  - {station: Mill, time: {dist: lognormal, mean: 144 min, cv: 0.3}, attended: 0.35}
  releases: {pulled: true}
- name: Gear
  route:
  - {station: Turn, time: {dist: lognormal, mean: 36 min, cv: 0.3}, attended: 0.5}
  - {station: Hob, time: {dist: lognormal, mean: 54 min, cv: 0.2}, attended: 0.35}
  releases: {pulled: true}
parts:
- name: Bearing
  initial_stock: 800
  receipts: [[2027-02-08, 700], [2027-02-15, 700], [2027-02-22, 540], [2027-03-01, 480], [2027-03-08, 480],
    [2027-03-23, 960], [2027-03-29, 480], [2027-04-05, 480]]
