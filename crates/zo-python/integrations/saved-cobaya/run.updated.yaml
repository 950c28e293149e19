theory: null
likelihood:
  first:
    type: []
    speed: -1
    stop_at_error: false
    version: null
    external: 'lambda a: -0.5 * (a - 1) ** 2'
    input_params:
    - a
    output_params: []
  second:
    type: []
    speed: -1
    stop_at_error: false
    version: null
    external: 'lambda b: -0.5 * (b - 2) ** 2'
    input_params:
    - b
    output_params: []
params:
  a:
    prior:
      min: -9
      max: 11
  b:
    prior:
      dist: norm
      loc: 0
      scale: 1
  total:
    derived: 'lambda a, b: a + b'
  gap:
    derived: 'lambda a, b: a - b'
sampler:
  zolangevin.cobaya.ZoLangevin:
    sampler_type: mcmc
    supports_periodic_params: true
    ess: 1000
    evidence: false
    max_evaluations: null
    chains: null
    width: null
    seed: 1
    on_error: auto
    progress: false
    version: 0.1.0
output: run
version: 3.6.2
