# The paper's full grid, five runs of each. Give it to --configfile after ../adaptive.yaml.
methods:
  single: &grid {sweep: {seed: [0, 1, 2, 3, 4]}}
  blended: *grid
  neighbourhoods: {sweep: {blend.frames: [3, 53, 103], blend.bins: [3, 53, 103]}}
