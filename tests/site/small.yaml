version: 1
name: Tower
national:
  - name: tower
    port: /dev/ttyUSB0
modbus:
  unit: 1
  listeners:
    - {tcp: "0.0.0.0:502"}
points:
  - {name: Lobby, lcu: 1, group: 1, point: 1, coil: 0}
  - name: Ramp
    lcu: 1
    group: 1
    point: 2
    coil: 1
  - {name: "Office {point}", lcu: 2, group: 1, point: 1..8, coil: 100}
zones:
  - {name: Escape, points: [Lobby, Ramp], coil: 1000}
