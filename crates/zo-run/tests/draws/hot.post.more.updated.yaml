theory: {}
likelihood:
  first:
    type: []
    speed: -1
    stop_at_error: false
    version: null
    external: 'lambda a, phi: -0.5 * (a - 2) ** 2 + 20 * np.cos(np.radians(phi - 5))'
    input_params:
    - a
    - phi
    output_params: []
  second:
    type: []
    speed: -1
    stop_at_error: false
    version: null
    external: 'lambda a: -0.1 * (a - 2) ** 2'
prior: {}
params:
  a:
    prior:
    - -20
    - 20
    ref: 2
    proposal: 1
  phi:
    prior:
      min: 0
      max: 360
    periodic: true
    ref: 5
    proposal: 20
version: 3.6.2
output: hot.post.more
