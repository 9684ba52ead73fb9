# The paper's full grid. Give it to --configfile after ../smoothing.yaml.
methods:
  smooth_mask: {sweep: {smooth.frames: [2, 3, 5, 7, 9]}}
  smooth_gains: {sweep: {smooth.frames: [3, 5, 7, 9, 11, 13]}}
