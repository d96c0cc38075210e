version: 1
baseline: Busy
scenarios:
- name: Calm
  scenario:
    version: 1
    time_unit: h
    horizon: 20
    stations:
    - {name: Saw}
    products:
    - name: Plank
      route:
      - {station: Saw, time: {dist: exponential, mean: 1}}
      releases:
        rate: [[0, 0.5]]
- name: Busy
  scenario:
    version: 1
    time_unit: h
    horizon: 20
    stations:
    - {name: Saw}
    products:
    - name: Plank
      route:
      - {station: Saw, time: {dist: exponential, mean: 1}}
      releases:
        rate: [[0, 0.5], [10, 1.5]]
