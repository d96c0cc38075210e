version: 1
name: Late shift
description: The shaft shop with its spreadsheet, and with Mill at work until 18.
time_unit: h
start: '2027-01-04'
horizon: 1344
step: 8
stations:
- name: Saw
  machines:
    repeat_every: 168
    pattern: [[0, 0], [6, 1], [14, 0], [30, 1], [38, 0], [54, 1], [62, 0], [78, 1], [86, 0], [102, 1], [110, 0]]
- name: Turn
  machines:
    repeat_every: 168
    pattern: [[0, 0], [6, 1], [14, 0], [30, 1], [38, 0], [54, 1], [62, 0], [78, 1], [86, 0], [102, 1], [110, 0]]
- name: Mill
  machines:
    repeat_every: 168
    pattern: [[0, 0], [6, 1], [18, 0], [30, 1], [42, 0], [54, 1], [66, 0], [78, 1], [90, 0], [102, 1], [114, 0]]
- name: Grind
  machines:
    repeat_every: 168
    pattern: [[0, 0], [6, 1], [14, 0], [30, 1], [38, 0], [54, 1], [62, 0], [78, 1], [86, 0], [102, 1], [110, 0]]
- name: Pack
  machines:
    repeat_every: 168
    pattern: [[0, 0], [6, 1], [14, 0], [30, 1], [38, 0], [54, 1], [62, 0], [78, 1], [86, 0], [102, 1], [110, 0]]
products:
- name: Shaft
  route:
  - {station: Saw, time: {dist: lognormal, mean: 0.2, cv: 0.3}}
  - {station: Turn, time: {dist: lognormal, mean: 0.3, cv: 0.5}}
  - {station: Mill, time: {dist: lognormal, mean: 0.5, cv: 0.5}}
  - {station: Grind, time: {dist: gamma, mean: 0.3, cv: 0.6}}
  - {station: Pack, time: {dist: gamma, mean: 0.15, cv: 0.4}}
  releases:
    rate:
    - [0, 0.23809523809524]
    - [168, 0.32738095238095]
    - [336, 0.35714285714286]
    - [504, 0.625]
    - [672, 0.6547619047619]
    - [840, 0.35714285714286]
    - [1008, 0.32738095238095]
    - [1176, 0.29761904761905]
  demand:
    rate:
    - [0, 0.23809523809524]
    - [168, 0.32738095238095]
    - [336, 0.35714285714286]
    - [504, 0.625]
    - [672, 0.6547619047619]
    - [840, 0.35714285714286]
    - [1008, 0.32738095238095]
    - [1176, 0.29761904761905]
  costs: {wip: 0.1, stock: 0.1, late: 1}
