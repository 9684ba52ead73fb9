# The paper's full grid. Give it to --configfile after ../continuity.yaml.
mixtures:
  speech_music: {count: 100}

methods:
  large: {sweep: {mask.power: [none, 2, 3, 4]}}
  large_ranks: {sweep: {bases.rank.music: [64, 128, 256], decompose.tile: [false, true]}}
