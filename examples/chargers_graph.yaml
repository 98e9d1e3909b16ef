# An Open-RMF nav graph. The ground floor has a one-way loop, and one lift joins the levels.
building_name: depot
levels:
  ground:
    vertices:
      - [0, 8, {name: "", lift: goods}]
      - [4, 8, {name: lobby}]
      - [4, 0, {name: gate}]
      - [16, 0, {name: bay_1}]
      - [28, 0, {name: bay_2}]
      - [28, 16, {name: store}]
      - [16, 16, {name: packing}]
      - [4, 16, {name: workshop}]
    lanes: [[0, 1], [1, 0], [1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [6, 7], [7, 1], [3, 6], [6, 3]]
  upper:
    vertices:
      - [0, 8, {name: "", lift: goods}]
      - [4, 8, {name: landing}]
      - [16, 8, {name: corridor}]
      - [28, 8, {name: archive}]
      - [16, 16, {name: canteen}]
    lanes: [[0, 1], [1, 0], [1, 2], [2, 1], [2, 3], [3, 2], [2, 4], [4, 2]]
