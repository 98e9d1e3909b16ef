# Radio masts on a farm, in latitude and longitude, within a budget. One mast is there already.
version: 1
actions:
  - {name: barn, lat: 52.1000, lon: 5.6000}
  - {name: pond, lat: 52.1040, lon: 5.6010, cost: 600}
  - {name: hill, lat: 52.1030, lon: 5.6080, cost: 1100}
  - {name: gate, lat: 52.0990, lon: 5.6110, cost: 500}
agents:
  - {name: mower, lat: 52.1005, lon: 5.6015}
  - {name: weeder, lat: 52.1050, lon: 5.6030}
  - {name: sprayer, lat: 52.1000, lon: 5.6120}
objective: {type: nearest}
constraint: {type: budget, limit: 1200}
installed: [barn]
