version: 1
name: One mill with an order book
description: Forty orders of very different sizes reach one mill in four weeks. Each is due within eight days.
time_unit: day
horizon: 42
step: 0.25
stations:
- {name: Mill}
products:
- name: Part
  route:
  - {station: Mill, time_per_piece: {dist: gamma, mean: 0.02, cv: 0.25}}
work_orders:
- {id: WO-01, product: Part, quantity: 20, release: 0, due: 3}
- {id: WO-02, product: Part, quantity: 40, release: 0, due: 5}
- {id: WO-03, product: Part, quantity: 10, release: 1, due: 5}
- {id: WO-04, product: Part, quantity: 20, release: 2, due: 5}
- {id: WO-05, product: Part, quantity: 120, release: 2, due: 8}
- {id: WO-06, product: Part, quantity: 20, release: 3, due: 6}
- {id: WO-07, product: Part, quantity: 80, release: 4, due: 9}
- {id: WO-08, product: Part, quantity: 40, release: 4, due: 10}
- {id: WO-09, product: Part, quantity: 20, release: 5, due: 9}
- {id: WO-10, product: Part, quantity: 10, release: 6, due: 8}
- {id: WO-11, product: Part, quantity: 20, release: 7, due: 11}
- {id: WO-12, product: Part, quantity: 80, release: 7, due: 14}
- {id: WO-13, product: Part, quantity: 120, release: 8, due: 14}
- {id: WO-14, product: Part, quantity: 40, release: 9, due: 13}
- {id: WO-15, product: Part, quantity: 10, release: 9, due: 13}
- {id: WO-16, product: Part, quantity: 40, release: 10, due: 13}
- {id: WO-17, product: Part, quantity: 10, release: 11, due: 15}
- {id: WO-18, product: Part, quantity: 10, release: 11, due: 15}
- {id: WO-19, product: Part, quantity: 10, release: 12, due: 14}
- {id: WO-20, product: Part, quantity: 10, release: 13, due: 17}
- {id: WO-21, product: Part, quantity: 10, release: 14, due: 16}
- {id: WO-22, product: Part, quantity: 40, release: 14, due: 19}
- {id: WO-23, product: Part, quantity: 20, release: 15, due: 19}
- {id: WO-24, product: Part, quantity: 40, release: 16, due: 21}
- {id: WO-25, product: Part, quantity: 20, release: 16, due: 21}
- {id: WO-26, product: Part, quantity: 10, release: 17, due: 21}
- {id: WO-27, product: Part, quantity: 10, release: 18, due: 21}
- {id: WO-28, product: Part, quantity: 40, release: 18, due: 24}
- {id: WO-29, product: Part, quantity: 80, release: 19, due: 26}
- {id: WO-30, product: Part, quantity: 10, release: 20, due: 23}
- {id: WO-31, product: Part, quantity: 80, release: 21, due: 25}
- {id: WO-32, product: Part, quantity: 10, release: 21, due: 25}
- {id: WO-33, product: Part, quantity: 10, release: 22, due: 24}
- {id: WO-34, product: Part, quantity: 20, release: 23, due: 27}
- {id: WO-35, product: Part, quantity: 40, release: 23, due: 29}
- {id: WO-36, product: Part, quantity: 10, release: 24, due: 26}
- {id: WO-37, product: Part, quantity: 80, release: 25, due: 32}
- {id: WO-38, product: Part, quantity: 20, release: 25, due: 29}
- {id: WO-39, product: Part, quantity: 20, release: 26, due: 31}
- {id: WO-40, product: Part, quantity: 120, release: 27, due: 32}
