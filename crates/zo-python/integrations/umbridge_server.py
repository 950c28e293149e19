"""python umbridge_server.py PORT NAME…: a normal in the first of each of two inputs."""

import functools
import os
import sys

import umbridge
from aiohttp import web


class Normal(umbridge.Model):
    calls = 0

    def get_input_sizes(self, config):
        return [1, config.get("others", 1)]

    def get_output_sizes(self, config):
        return [1, 1]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        self.calls += 1
        if self.calls == int(os.environ.get("DIES_AT", 0)):
            os._exit(1)
        a, b = parameters[0][0] - config.get("mean", 0), parameters[1][0]
        if a > 6:
            raise OverflowError
        return [[-0.5 * (a * a + b * b) if b < 6 else float("-inf")], [a + b]]


web.run_app = functools.partial(web.run_app, host="127.0.0.1")
umbridge.serve_models(list(map(Normal, sys.argv[2:])), int(sys.argv[1]), max_workers=4)
