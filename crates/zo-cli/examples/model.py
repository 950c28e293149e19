"""The mean and standard deviation of five measurements: zo sample --params params.csv."""

import math
import sys

DATA = [4.9, 5.6, 4.4, 5.1, 6.0]

for line in sys.stdin:
    mu, sigma = map(float, line.split())
    print(sum(-0.5 * ((y - mu) / sigma) ** 2 - math.log(sigma) for y in DATA) - sigma, flush=True)
