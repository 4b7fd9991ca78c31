shapes: {builtin_count: 3}
variants: {per_target: 2}
experiments:
  small:
    population: {n_asteroids: 12}
    geometry: {n_geometries: 4, n_phases: 6}
    lcurve: {n_points: 10}
